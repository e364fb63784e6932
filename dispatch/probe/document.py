"""JSON from the network, of which any part may be missing or of the wrong type."""

import json
from dataclasses import dataclass
from typing import Any

from dispatch.protocols.messages import MAX_PAYLOAD_BYTES


@dataclass(frozen=True)
class Document:
    value: Any = None

    @classmethod
    def parse(cls, payload: bytes) -> "Document":
        try:
            return cls(json.loads(payload) if len(payload) <= MAX_PAYLOAD_BYTES else None)
        except (ValueError, RecursionError):
            return cls()

    def __bool__(self) -> bool:
        return self.value is not None

    def at(self, *names: str) -> "Document":
        """The part under the first of these names that is there. Versions differ in their names."""
        parts = self.value if isinstance(self.value, dict) else {}
        return Document(next((parts[name] for name in names if parts.get(name) is not None), None))

    @property
    def entries(self) -> list["Document"]:
        return [Document(entry) for entry in self.value] if isinstance(self.value, list) else []

    @property
    def text(self) -> str:
        return str(self.value)[:200] if type(self.value) in (str, int, float) else ""

    @property
    def texts(self) -> list[str]:
        return [entry.text for entry in self.entries if entry.text]

    @property
    def number(self) -> float | None:
        return float(self.value) if type(self.value) in (int, float) and abs(self.value) < 1e15 else None
