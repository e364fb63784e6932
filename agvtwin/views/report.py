"""A result as one HTML page that works offline, or as Plotly figures."""

from typing import Any

import plotly.graph_objects as go

from agvtwin.views.page import Chart, Page, render
from agvtwin.views.run_page import run_page
from planners.result import Plan
from scenarios.errors import InputError
from scenarios.files import AnyPath, write_text
from twin.run import Run


def write_report(result: Any, path: AnyPath, *, plan: Plan | None = None) -> None:
    """Write the report on a run, a study or a replay. `plan` adds the bound of the plan that a run executed."""
    write_text(path, render(_page(result, plan)))


def figures(result: Any) -> dict[str, go.Figure]:
    """The charts of the report by name, for notebooks."""
    return {section.key: section.figure for section in _page(result, None).sections if isinstance(section, Chart)}


def _page(result: Any, plan: Plan | None) -> Page:
    if isinstance(result, Run):
        return run_page(result, plan)
    raise InputError(f"a report shows a Run, a Study or a Replay, not a {type(result).__name__}")
