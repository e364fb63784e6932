"""Telling late and repeated messages from new ones."""

_RESTART_RUN = 3


class Freshness:
    """Accepts rising stamps. Several old ones in a row that rise among themselves mean the sender's clock was reset."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._newest: tuple[float, ...] = ()
        self._accepted_at = 0.0
        self._old: list[tuple[float, ...]] = []

    def accepts(self, wall: float, stamp: tuple[float, ...] | None) -> bool:
        if stamp is None:
            return True
        if stamp < self._newest:
            self._old = [*self._old[-_RESTART_RUN:], stamp] if self._old and stamp > self._old[-1] else [stamp]
            if len(self._old) < _RESTART_RUN or wall - self._accepted_at < self._patience:
                return False
        self._newest, self._accepted_at, self._old = stamp, wall, []
        return True
