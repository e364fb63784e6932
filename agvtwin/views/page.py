"""What a report is made of, and how it becomes one HTML file that needs no other."""

import base64
import hashlib
import json
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, ClassVar, NamedTuple

import plotly.graph_objects as go
from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from agvtwin.views.assets import asset

_SCRIPTS = ("text.js", "floor.js", "player.js", "timeline.js", "report.js")


class Tile(NamedTuple):
    """A headline figure."""

    label: str
    value: str
    unit: str = ""
    note: str = ""


class Finding(NamedTuple):
    """A sentence that the reader must not miss."""

    label: str
    text: str


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    key: str  # in `figures`, and the anchor in the page
    title: str
    caption: str
    figure: go.Figure
    half: bool = False  # may share its row
    timeline: bool = False  # zooms together with the others of its kind


@dataclass(frozen=True)
class TextTable:
    kind: ClassVar[str] = "table"
    key: str
    title: str
    caption: str
    columns: list[str]
    rows: list[list[str]]
    half: bool = False


@dataclass(frozen=True)
class Player:
    kind: ClassVar[str] = "player"
    key: str
    title: str
    caption: str
    film: dict[str, Any]
    half: bool = False


Section = Chart | TextTable | Player


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    subtitle: str
    tiles: list[Tile]
    findings: list[Finding]
    sections: list[Section]
    alerts: list[Finding] = field(default_factory=list)  # come before everything else
    notes: list[str] = field(default_factory=list)  # the small print under the findings


def _hash(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _data(section: Chart | Player) -> str:
    text = section.figure.to_json() if isinstance(section, Chart) else json.dumps(section.film, separators=(",", ":"))
    return text.replace("<", "\\u003c")  # no name can end the script element


def render(page: Page) -> str:
    # A browser hashes a script after it has turned every line ending into a line feed.
    scripts = [get_plotlyjs().replace("\r\n", "\n"), asset(*_SCRIPTS)]
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(asset("report.html")).render(
        page=page,
        data=_data,
        style=asset("page.css", "floor.css"),
        scripts=scripts,
        hashes=" ".join(map(_hash, scripts)),
        version=version("agvtwin"),
    )
