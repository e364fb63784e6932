"""What the lower limits in pyproject.toml are for. Run these with the lowest versions installed after changing one."""

import json
import re

import highspy

from planners.ilp.solver import _OPTIONS
from scenarios.schema import json_schema


def test_every_reference_in_the_schema_leads_somewhere():
    schema = json_schema()
    assert set(re.findall(r'"#/\$defs/([^"]+)"', json.dumps(schema))) <= set(schema["$defs"])


def test_highs_takes_every_option_that_we_set():
    highs = highspy.Highs()
    assert [key for key, value in _OPTIONS.items() if highs.setOptionValue(key, value) != highspy.HighsStatus.kOk] == []
