"""Names for the files that are no scenario and no table, so that a refusal can say what was given and what to do."""

import re
from collections.abc import Mapping
from typing import Any

_TABLES = "; export its tables as CSV or xlsx"
_LAYOUT = "; give its positions or paths as coordinates, edges, LIF or an openTCS model"
_RESAVE = "; open it and save it as xlsx"
_OTHER_PROBLEM = ", which is another kind of problem; OR-Library, Taillard and FJSP files are read"
_XML = rb"(?><\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>]*>\s*)*+<(?:\w+:)?"

_BY_SUFFIX = {
    ".spp": "a Plant Simulation model" + _TABLES,
    ".alp .alpx": "an AnyLogic model" + _TABLES,
    ".fsm .fsx": "a FlexSim model" + _TABLES,
    ".doe": "an Arena model" + _TABLES,
    ".spfx": "a Simio model" + _TABLES,
    ".vcmx": "a Visual Components layout" + _LAYOUT,
    ".mdb .accdb": "an Access database" + _TABLES,
    ".xlsb": "a binary Excel workbook" + _RESAVE,
    ".numbers": "a Numbers spreadsheet; export it as xlsx",
    ".fods": "a flat OpenDocument spreadsheet; save it as ods",
    ".doc .docx .odt .rtf": "a text document; copy its tables into a workbook",
    ".zip": "a zip archive; unpack it and give the folder",
    ".lp .mps": "a linear program, not a scenario",
}
_BY_START = {
    rb"%PDF-": "a PDF document; copy its tables into a workbook",
    rb"\x89PNG\r|\xff\xd8\xff|GIF8[79]a|P[25]\n": "an image, not a text file",
    rb"SQLite format 3": "an SQLite database, such as a journal, which `agvtwin replay` reads",
    rb"PAR1\x15": "a Parquet file" + _TABLES,
    rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a": "a compressed archive; unpack it first",
    rb"AC10\d\d\0": "a DWG drawing" + _LAYOUT,
    rb"(?:999\s.*?\s)?0\s+SECTION\s+2\s|AutoCAD Binary DXF": "a DXF drawing" + _LAYOUT,
    rb"ISO-10303-21": "a STEP or IFC model" + _LAYOUT,
    rb"\*{20,}\s+file with basedata": "a PSPLIB project" + _OTHER_PROBLEM,
    rb"NAME\s*:.*?\nTYPE\s*:\s*(?:A?TSP|CVRP)": "a TSPLIB file" + _OTHER_PROBLEM,
    _XML + rb"model\b.*<point\b": "an openTCS plant model; name it in a scenario as 'travel: {opentcs: FILE}'",
    _XML + rb"CAEXFile": "an AutomationML file" + _TABLES,
    _XML + rb"CMSDDocument": "a CMSD file" + _TABLES,
    _XML + rb"[^>]*B2MML": "a B2MML file" + _TABLES,
    _XML + rb"[^>]*/BPMN/": "a BPMN diagram; write its steps as routes",
    _XML + rb"graphml": "a GraphML graph" + _LAYOUT,
    _XML + rb"svg": "an SVG drawing" + _LAYOUT,
    _XML + rb"Workbook": "an Excel 2003 XML spreadsheet" + _RESAVE,
    _XML + rb"(?i:html|table)\b|MIME-Version:": "a web page" + _RESAVE,
    rb"<\?xml": "an XML file of a kind that is not read" + _TABLES,
}
_BY_KEYS = {
    "layouts": "a LIF layout; name it in a scenario as 'travel: {lif: FILE, speed: 1}'",
    "tasks": "a plan, not a scenario",
    "image resolution origin": "a ROS occupancy map" + _LAYOUT,
    "levels": "an Open-RMF building map or navigation graph" + _LAYOUT,
    "type features": "a GeoJSON file" + _LAYOUT,
    "points paths": "a plant model from the web API of openTCS; save it as XML in the Model Editor",
    "headerId serialNumber": "a VDA 5050 message, not a scenario",
    "normalPosList": "a SEER map" + _LAYOUT,
    "$defs properties": "a JSON Schema, not a scenario",
}


def name_format(content: bytes, suffix: str) -> str | None:
    start = content[:4000].removeprefix(b"\xef\xbb\xbf").lstrip()
    named = (what for suffixes, what in _BY_SUFFIX.items() if suffix in suffixes.split())
    marked = (what for pattern, what in _BY_START.items() if re.match(pattern, start, re.DOTALL))
    return next(named, None) or next(marked, None)


def name_document(data: Mapping[str, Any]) -> str | None:
    return next((what for keys, what in _BY_KEYS.items() if data.keys() >= set(keys.split())), None)
