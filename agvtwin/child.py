"""Python processes that work for this one."""

import subprocess
import sys
from typing import Any


def start_python(*arguments: str, stdout: int) -> subprocess.Popen[bytes]:
    """Ctrl-C passes the child by, so that its parent can end it in good order. It should end when its input does."""
    apart: dict[str, Any] = {"process_group": 0}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return subprocess.Popen([sys.executable, "-P", *arguments], stdin=subprocess.PIPE, stdout=stdout, **apart)
