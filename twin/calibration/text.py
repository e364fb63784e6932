"""A calibration as text: for the terminal, and as the comment that heads the scenario it writes."""

import math
import textwrap
from pathlib import Path

from scenarios.formats.files import AnyPath, write_text
from scenarios.save import save_scenario, to_yaml
from twin.calibration import Calibration

_WIDTH = 110


def summary(calibration: Calibration) -> list[str]:
    def cell(value: object) -> str:
        return ("-" if math.isnan(value) else f"{value:.5g}") if isinstance(value, float) else str(value)

    times, scenario = calibration.times.round({"error": 4}), calibration.scenario
    table = [list(times.columns), *([cell(value) for value in row] for row in times.itertuples(index=False))]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    aligned = [
        "  ".join(text.ljust(widths[i]) if i < 2 else text.rjust(widths[i]) for i, text in enumerate(row))
        for row in table
    ]
    notes = [line for note in calibration.notes for line in textwrap.wrap(f"- {note}", _WIDTH, subsequent_indent="  ")]
    lines = [f"{scenario.name}, calibrated (times in {scenario.time_unit})", "", *aligned, "", *notes]
    # A line separator in a name would end the comment.
    return ["".join(char if char.isprintable() else " " for char in line) for line in lines]


def save_calibration(calibration: Calibration, path: AnyPath) -> None:
    """Only YAML has room for the sample sizes."""
    if Path(path).suffix.lower() in (".yaml", ".yml") and not Path(path).is_dir():
        comment = "".join(f"# {line}".rstrip() + "\n" for line in summary(calibration))
        write_text(path, comment + to_yaml(calibration.scenario))
    else:
        save_scenario(calibration.scenario, path)
