"""Showing how far a live run is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from agvtwin.cli.common import err

if TYPE_CHECKING:
    from dispatch.session.board import Board


@contextmanager
def live_progress() -> Iterator[Callable[["Board"], None]]:
    """A bar on a terminal, and a line for each delivered job elsewhere."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = (BarColumn(bar_width=20), MofNCompleteColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as progress:
        bar = progress.add_task("starting", total=None)
        delivered = 0

        def show(board: "Board") -> None:
            nonlocal delivered
            status = board.status
            done = status.jobs_completed or 0
            total = done + (status.jobs_left or 0)
            text = f"jobs delivered at {status.time:.1f} {status.time_unit}"
            if status.expected_finish is not None:
                text += f", finish expected at {status.expected_finish:.1f}"
            progress.update(bar, completed=done, total=total, description=f"{text} ({status.state})")
            if not err.is_terminal and done != delivered:
                err.print(f"{done}/{total} {text}")
            delivered = done

        yield show
