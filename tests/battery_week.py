"""A line that is never out of orders, driven by the live session in simulated time with a battery that is worn."""

from dataclasses import dataclass
from itertools import count

from dispatch.protocols.messages import PlaceOrder
from scenarios.load import load_scenario, parse_scenario
from tests.fault_simulation import Rig

WORN = {"weak-battery": 0.2, "slow-charger": 0.2}
_BATCH = 4  # jobs of each type, ordered whenever fewer are open


@dataclass
class Shift:
    delivered: int
    charges: int
    lowest: float  # the plant's own level
    under_reserve: int  # activities that ended so
    stranded: bool
    alarms: list[str]
    runtime: float  # as the dispatcher has it in the end
    charge_time: float


def run_for_hours(hours, faults=WORN, policy="auto", protocol="vda5050", seed=0):
    """`example:sizing`, with noisy drives. Nobody answers alarms."""
    data = load_scenario("example:sizing").to_dict()
    data["vehicle"]["travel_noise"] = {"mean": 1, "cv": 0.1}
    data["job_types"] = [kind | {"count": _BATCH} for kind in data["job_types"]]
    # The rig runs 120 times as fast as the wall clock, so these are 2 minutes and 40 minutes of the line's time.
    scenario = parse_scenario(data | {"mqtt": {"protocol": protocol, "resend_after": 1, "silence_alarm_after": 20}})
    rig = Rig(scenario, seed, faults, policy, service=True)

    def order_entry():
        for number in count():
            yield rig.env.timeout(10)
            for kind in scenario.routes if len(rig.books.jobs) < _BATCH else ():
                rig.request(PlaceOrder, command="order", id=f"{kind}{number}", type=kind, count=_BATCH)
            rig.sent.clear()
            rig.received.clear()

    with rig.journal:
        rig.env.process(order_entry())
        rig.env.run(hours * 60)
    levels = [record.level for record in rig.plant.log if record.level == record.level]
    believed = rig.session.core.scenario.vehicle.battery
    return Shift(
        rig.plant.delivered.total(),
        sum(record.event == "charged" for record in rig.plant.log),
        min(levels),
        sum(r.level < believed.reserve for r in rig.plant.log if r.event in ("arrive", "loaded", "unloaded")),
        rig.agv.flat,
        [alarm.message for alarm in rig.alarms_seen],
        believed.runtime,
        believed.charge_time,
    )
