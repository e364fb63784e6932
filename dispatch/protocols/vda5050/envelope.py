"""The topics and headers of VDA 5050."""

import json
from collections import Counter
from typing import Any

from dispatch.protocols.messages import Message, timestamp
from scenarios.model.link import LinkSettings


class Envelope:
    """Topics and headers of one vehicle, for whichever side writes them."""

    def __init__(self, settings: LinkSettings) -> None:
        self._settings = settings
        self._sent: Counter[str] = Counter()

    def topic(self, name: str) -> str:
        return f"{self._settings.vda_prefix}/{self._settings.manufacturer}/{self._settings.serial_number}/{name}"

    def message(self, name: str, wall: float, body: dict[str, Any]) -> Message:
        header = {
            "headerId": self._sent[name],
            "timestamp": timestamp(wall),
            "version": self._settings.vda_version,
            "manufacturer": self._settings.manufacturer,
            "serialNumber": self._settings.serial_number,
        }
        self._sent[name] += 1
        is_connection = name == "connection"
        return Message(self.topic(name), json.dumps(header | body).encode(), int(is_connection), is_connection)
