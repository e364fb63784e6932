"""Lines and runs for the tests of both pages."""

import json

import agvtwin
from tests.lines import crossing_line

MARKUP = "<b>x</b>"
SCRIPT = "</script><img src=y> %{x} $a$ &lt;"


def marked_up_line(count=2, **changes):
    """The crossing line, with names that a careless page would take for HTML."""
    text = json.dumps(crossing_line(count, **changes).to_dict())
    for old, new in {"Weld": MARKUP, "A": SCRIPT, "crossing": "<i>line</i>"}.items():
        text = text.replace(json.dumps(old), json.dumps(new))
    return agvtwin.parse_scenario(json.loads(text))


def greedy_run(line):
    return agvtwin.simulate(line, agvtwin.plan(line, "greedy"))
