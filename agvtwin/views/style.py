"""The colours, numbers and chart frame that all views share."""

import html
import math
import textwrap
from typing import Any

import plotly.graph_objects as go

INK, MUTED, GRID = "#1c2430", "#5b6675", "#e6e9ee"
# Hues from Okabe and Ito's palette for colour-blind readers. States that share a chart differ in lightness too.
COLOURS = {
    "working": "#0072b2",
    "blocked": "#e69f00",
    "starved": "#e6e9ee",
    "down": "#8c1d40",
    "busy": "#009e73",
    "loaded": "#009e73",
    "handling": "#00452f",
    "empty": "#a3dcc9",
    "waiting": "#e6e9ee",
    "queued": "#a9d8f3",
    "done": "#f7dfa8",
    "charging": "#cc79a7",
}
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#1c2430")
STATE_NAMES = {
    "working": "Working",
    "blocked": "Blocked",
    "starved": "Starved",
    "down": "Down",
    "busy": "AGV busy",
    "loaded": "AGV loaded",
    "handling": "AGV handling",
    "empty": "AGV empty",
    "waiting": "AGV waiting",
    "queued": "Queued",
    "done": "Done, in buffer",
    "charging": "AGV charging",
}
AROUND_ZERO = {"zeroline": True, "zerolinecolor": INK, "zerolinewidth": 1, "rangemode": "tozero"}
_DARK = ("working", "down", "busy", "loaded", "handling")
_FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, Arial, sans-serif'
_TITLE = {"font": {"color": MUTED, "size": 12}, "standoff": 10}
_AXIS = {"gridcolor": GRID, "zeroline": False, "automargin": True, "title": _TITLE}
_TEMPLATE = {
    "layout": {
        "font": {"family": _FONT, "size": 13, "color": INK},
        "colorway": SERIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 16, "t": 34, "b": 44},
        "xaxis": _AXIS | {"exponentformat": "none", "separatethousands": True},
        "yaxis": _AXIS | {"exponentformat": "none", "separatethousands": True, "ticklabelstandoff": 6},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 12}},
        "hoverlabel": {"bgcolor": "white", "bordercolor": MUTED, "font": {"color": INK}, "align": "left"},
        "hovermode": "closest",
    }
}


def chart(traces: list[Any], height: float, **layout: Any) -> go.Figure:
    return go.Figure(traces, {"template": _TEMPLATE, "height": round(height), **layout})


def named_rows(labels: list[str], positions: list[float] | None = None, end: float | None = None) -> dict[str, Any]:
    """An axis with a row for each `label`, from the top. Rows are numbers, so names may repeat or look like dates."""
    return {
        "tickvals": positions or list(range(len(labels))),
        "ticktext": labels,
        "tickfont": {"size": 12},
        "ticks": "",
        "range": [len(labels) - 0.5, -0.5] if end is None else [end, 0],
        "showgrid": False,
        "fixedrange": True,
    }


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]


def state_marker(state: str) -> dict[str, Any]:
    hatching = {"pattern": {"shape": "/", "size": 7, "solidity": 0.2, "fgcolor": "white", "bgcolor": COLOURS[state]}}
    return {"color": COLOURS[state], "line": {"width": 0}} | (hatching if state == "down" else {})


def text_on(state: str) -> dict[str, Any]:
    return {"color": "white" if state in _DARK else INK, "size": 11}


def literal(text: str) -> str:
    """Plotly reads tags, %{templates} and $formulas$ in any text, so a user's name must be spelt out."""
    return html.escape(text, quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def short(name: str, most: int) -> str:
    """Long names tend to differ at their end, so the middle goes."""
    return name if len(name) <= most else f"{name[: most - most // 3 - 1].rstrip()}…{name[-(most // 3) :].lstrip()}"


def label(name: str, lines: int = 1, letters: int = 24) -> str:
    """A user's name for an axis or a legend: literal, and within so many lines of so many letters."""
    first, *rest = textwrap.wrap(name, letters, break_long_words=False, break_on_hyphens=False) or [""]
    parts = [first, " ".join(rest)] if rest and lines > 1 else [name]
    return "<br>".join(literal(short(part, letters)) for part in parts)


# Anything less is shown as 0 by `number` and by `percent`.
SMALLEST_NUMBER = 0.0005
SMALLEST_SHARE = 0.0005


def number(value: float, *, signed: bool = False, like: float | None = None) -> str:
    """Three or four significant digits and never an exponent; or exactly the decimals that suit `like`."""
    if not math.isfinite(value):
        return "\N{EN DASH}"
    size = abs(value if like is None else like)
    decimals = 0 if size >= 1000 else 1 if size >= 10 else 2 if size >= 1 else 3
    text = f"{abs(value):,.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if decimals and like is None else text
    return ("\N{MINUS SIGN}" if value < 0 else "+" if signed else "") + text if text.strip("0.") else text


def interval(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}" if math.isfinite(low) else "unknown"


def percent(share: float, *, signed: bool = False) -> str:
    return f"{number(round(100 * share, 1), signed=signed)}%" if math.isfinite(share) else number(share)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
