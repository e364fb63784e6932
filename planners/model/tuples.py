"""Named tuples that have gained fields since their release."""

from typing import Any, ClassVar, Self


class Widened:
    """Like `os.stat_result`: further fields go by name alone, so a program that unpacks the tuple keeps working.

    A subclass lists them in `_further`, and gives each a default as a class attribute.
    """

    _further: ClassVar[tuple[str, ...]]

    def _with(self, *values: object) -> Self:
        for name, value in zip(self._further, values, strict=True):
            if value != getattr(self, name):
                self.__dict__[name] = value
        return self

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | self.__dict__ | changes)  # type: ignore[attr-defined]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: use _replace")

    def __eq__(self, other: object) -> bool:
        same = super().__eq__(other)
        return same and self.__dict__ == other.__dict__ if isinstance(other, Widened) else same

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + "".join(f", {name}={value!r}" for name, value in self.__dict__.items()) + ")"
