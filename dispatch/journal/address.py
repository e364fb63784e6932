"""The URI under which SQLite opens a journal."""

import os
from pathlib import Path, PurePath


def uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a Windows share goes into the path: file:////host/share/file."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest}" if rest.startswith("/") else f"file:////{rest}"


def reading_uri(path: Path) -> str:
    """For a reader that leaves no file behind, and needs no right to write."""
    path = path.resolve()
    if Path(f"{path}-wal").exists():
        return f"{uri(path)}?mode=ro"
    # Reading it takes a -wal and a -shm file, which only a connection that may write removes again.
    writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    return f"{uri(path)}?{'mode=rw' if writable else 'immutable=1'}"
