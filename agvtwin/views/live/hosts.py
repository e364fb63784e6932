"""The host names that the page answers to. With any name, a web site could read it by pointing its own name here."""

import ipaddress
import re
import socket
from collections.abc import Collection

_FOR_PROGRAMS = ("/healthz", "/metrics")


class Hosts:
    def __init__(self, address: str, host: str, names: Collection[str]) -> None:
        """`address` is the one listened on, `host` what the user called it, and `names` what the user allows."""
        self._loopback = ipaddress.ip_address(address).is_loopback
        self._named = bool(names)
        own = () if self._loopback else (socket.gethostname(), socket.getfqdn())
        self._names = {_bare(name) for name in ("localhost", host, *own, *names)}

    def allow(self, header: str, path: str) -> bool:
        name = _bare(header)
        if name in self._names or _is_address(name):
            return True
        if self._loopback or self._named:
            return False
        # No web site owns a name without a dot, such as a container's. Monitoring may know us by any name.
        return "." not in name or path in _FOR_PROGRAMS


def _bare(host: str) -> str:
    return re.sub(r":\d+$", "", host).lower()


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return False
    return True
