"""The report that the demo leaves behind. Nobody asked for the file, so it may neither replace one nor fail the run."""

import logging
import os
from dataclasses import replace
from itertools import count
from pathlib import Path

from agvtwin.views.page import render
from agvtwin.views.replay_page import replay_page
from scenarios.errors import InputError
from scenarios.formats.files import AnyPath, write_text
from twin.replay import replay

log = logging.getLogger(__name__)

_CAVEAT = "The demo runs faster than real time, which magnifies the delay of every message just as much."
_MARK = "<!-- Written by `agvtwin demo`, which will replace it. Rename the file to keep it. -->\n"


def leave_report(journal: AnyPath, folder: Path) -> Path | None:
    """Where the report is, or None if the folder does not take it."""
    content = replay_page(replay(journal))
    page = render(replace(content, kind="Demo", notes=[_CAVEAT, *content.notes]))
    paths = (folder / f"agvtwin-demo{f'-{number}' if number > 1 else ''}.html" for number in count(1))
    path = next(path for path in paths if not os.path.lexists(path) or _is_own(path))
    try:
        write_text(path, _MARK + page)
    except (InputError, OSError) as error:
        log.warning("There is no report this time. %s", error)
        return None
    return path


def _is_own(path: Path) -> bool:
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_MARK)) == _MARK.encode()
    except OSError:
        return False
