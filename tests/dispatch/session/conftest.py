import pytest

from tests.fault_simulation import Rig
from tests.lines import crossing_line

HANDLING = {"load_time": 1, "unload_time": 1}


@pytest.fixture(params=["vda5050", "json"])
def rig(request):
    rig = Rig(crossing_line(vehicle=HANDLING, mqtt={"protocol": request.param, "silence_alarm_after": 8}))
    with rig.journal:
        yield rig


@pytest.fixture
def vda():
    rig = Rig(crossing_line(vehicle=HANDLING, mqtt={"silence_alarm_after": 8}))
    with rig.journal:
        yield rig
