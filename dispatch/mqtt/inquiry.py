"""A link that finds out what the broker lets it read, and what becomes of its messages.

MQTT 3.1.1 drops a forbidden message without a word. MQTT 5 says so, and is tried first. With an older broker, a
message is known to have passed if it comes back.
"""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from paho.mqtt import client as paho
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from dispatch.mqtt.broker import Broker
from dispatch.mqtt.link import Link, LinkNews
from dispatch.protocols.messages import Message

Fate = Literal["passed", "unread", "refused", "unknown"]  # unread: passed, but nobody subscribes

_EXPIRY = 10  # seconds for which a broker may keep a message for a client that is away


class Inquiry(Link):
    """It leaves no will and nothing retained. A subscription that is denied is noted, and is no error."""

    def __init__(
        self, broker: Broker, needed: Sequence[str], wanted: Sequence[str], deliver: Callable[[LinkNews], None]
    ) -> None:
        super().__init__(broker, needed, deliver)
        self.denied: set[str] = set()
        self._wanted = wanted
        self._modern = True
        self._sent: dict[str, tuple[paho.Client, int, bytes]] = {}
        self._receipts: dict[tuple[paho.Client, int], Fate] = {}
        self._echoes: dict[str, bytes] = {}

    def publish(self, message: Message) -> None:
        if not (client := self._client):
            return
        properties = None
        if self._modern:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = _EXPIRY
        else:
            client.subscribe(message.topic)
        # Only QoS 1 gets a receipt. An older broker gives none that helps, and could keep the message for ever.
        self._sent[message.topic] = client, 0, message.payload  # its echo may come before `publish` returns
        info = client.publish(message.topic, message.payload, int(self._modern), properties=properties)
        self._sent[message.topic] = client, info.mid, message.payload

    def fates(self) -> dict[str, Fate]:
        """By topic, of the last message sent there."""
        return {
            topic: "passed" if self._echoes.get(topic) == payload else self._receipts.get((client, mid), "unknown")
            for topic, (client, mid, payload) in self._sent.items()
        }

    def _new_client(self, protocol: MQTTProtocolVersion = paho.MQTTv311) -> paho.Client:
        client = super()._new_client(paho.MQTTv5 if self._modern else protocol)
        client.on_publish = self._on_receipt
        return client

    def _on_connect(self, client: paho.Client, data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if self._modern and reason == "Unsupported protocol version":
            return  # it hangs up next
        super()._on_connect(client, data, flags, reason, properties)

    def _hung_up(self) -> None:
        if not self._modern:
            super()._hung_up()
        self._modern = False

    def _on_subscribe(self, client: paho.Client, _data: Any, _mid: int, reasons: Any, _properties: Any) -> None:
        if self._client is client:
            return
        self.denied = {topic for topic, reason in zip(self._subscriptions, reasons, strict=False) if reason.is_failure}
        wanted, self._wanted = self._wanted, ()  # once only, as some brokers answer a denial by hanging up
        if wanted:
            client.subscribe([(topic, 0) for topic in wanted])
        self._subscribed(client)

    def _on_receipt(self, client: paho.Client, _data: Any, mid: int, reason: Any, _properties: Any) -> None:
        if self._modern:
            unread = reason == "No matching subscribers"
            self._receipts[client, mid] = "refused" if reason.is_failure else "unread" if unread else "passed"

    def _on_message(self, client: paho.Client, data: Any, message: paho.MQTTMessage) -> None:
        if (sent := self._sent.get(message.topic)) and sent[2] == message.payload:
            self._echoes[message.topic] = sent[2]
        super()._on_message(client, data, message)
