"""A broker for trying things out, which needs no installation."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

import iotcore

from dispatch.protocols.messages import MAX_PAYLOAD_BYTES


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Run an MQTT broker on a free port of the loopback interface, and give its address."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with iotcore.Broker(port=port, listen="127.0.0.1", max_payload_size=4 * MAX_PAYLOAD_BYTES):
        yield f"mqtt://127.0.0.1:{port}"
