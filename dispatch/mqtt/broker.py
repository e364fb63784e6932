"""Where the broker is, and how to log in to it."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from scenarios.errors import InputError
from scenarios.formats.files import AnyPath, read_text

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """An MQTT broker at `mqtt://HOST:PORT`, or with TLS at `mqtts://HOST:PORT`.

    The user name may come from AGVTWIN_MQTT_USERNAME. The password comes from `password_file`,
    AGVTWIN_MQTT_PASSWORD_FILE or AGVTWIN_MQTT_PASSWORD, and never from the address, which gets logged.
    """

    url: str = "mqtt://127.0.0.1:1883"
    username: str | None = field(default=None, kw_only=True)
    password_file: AnyPath | None = field(default=None, kw_only=True)
    ca_file: AnyPath | None = field(default=None, kw_only=True)
    cert_file: AnyPath | None = field(default=None, kw_only=True)
    key_file: AnyPath | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if "@" in self.url:
            raise InputError(
                "the broker's address must not hold a login: give --username, and the password in "
                "--password-file or AGVTWIN_MQTT_PASSWORD"
            )
        address(self)


def address(broker: Broker) -> tuple[str, int]:
    try:
        parts = urlsplit(broker.url)
        if parts.scheme in _PORTS and parts.hostname and parts.path in ("", "/") and parts.port != 0:
            parts.hostname.encode("idna")
            return parts.hostname, parts.port or _PORTS[parts.scheme]
    except ValueError:
        pass
    raise InputError(f"broker {broker.url!r}: expected mqtt://HOST:PORT or mqtts://HOST:PORT")


def login(broker: Broker) -> tuple[str, str | None] | None:
    username = broker.username or os.environ.get("AGVTWIN_MQTT_USERNAME")
    file = broker.password_file or os.environ.get("AGVTWIN_MQTT_PASSWORD_FILE")
    password = read_text(file).rstrip("\n") if file else os.environ.get("AGVTWIN_MQTT_PASSWORD")
    if password and not username:
        raise InputError("a password needs a user name: give --username or AGVTWIN_MQTT_USERNAME")
    return (username, password) if username else None


def tls_context(broker: Broker) -> ssl.SSLContext | None:
    files = [file for file in (broker.ca_file, broker.cert_file, broker.key_file) if file]
    if urlsplit(broker.url).scheme != "mqtts":
        if files:
            raise InputError(f"broker {broker.url}: certificates are given, so the address must start with mqtts://")
        return None
    for file in files:
        if not Path(file).is_file():
            raise InputError(f"{file}: there is no such file")
    if broker.key_file and not broker.cert_file:
        raise InputError(f"{broker.key_file}: a key needs its certificate (--cert-file)")
    try:
        context = ssl.create_default_context(cafile=broker.ca_file and os.fspath(broker.ca_file))
        if broker.cert_file:
            context.load_cert_chain(broker.cert_file, broker.key_file, password=lambda: "")  # never prompt
    except OSError as error:
        names = ", ".join(map(str, files))
        raise InputError(f"{names}: not PEM certificates with a matching, unencrypted key ({error})") from None
    return context
