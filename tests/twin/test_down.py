"""A station that is down means the same to the planners, the dispatcher and the plant."""

import pytest
import simpy

from planners.model.state import Job, LineState
from planners.solve import plan
from tests.lines import crossing_line
from tests.twin.study_cases import noisy_line
from twin.plant.line import Plant
from twin.plant.records import completed_tasks
from twin.replay import replay
from twin.simulation import simulate

ONE_JOB = [{"name": "A", "route": [{"station": "Weld", "time": 7}, {"station": "Paint", "time": 5}]}]


def down(station, at, duration):
    return [{"event": "station_down", "at": at, "station": station, "duration": duration}]


def blindly_driven(outage):
    """The plant's tasks under a driver that commands each as soon as the job is finished."""
    plant = Plant(simpy.Environment(), crossing_line(job_types=ONE_JOB), luck=None)
    plant.start()

    def stop():
        yield plant.env.timeout(outage["at"])
        yield from plant.outage(outage["station"], outage["duration"])

    def drive():
        while part := plant.parts.get("A-1"):
            yield part.finished
            yield from plant.pick(part.name)
            yield from plant.drive(plant.destination(part))
            yield from plant.drop()

    plant.env.process(stop())
    plant.env.run(plant.env.process(drive()))
    return [(task.pickup, task.drop) for task in completed_tasks(plant.log)]


@pytest.mark.parametrize(
    ("events", "second_task"),
    [
        (down("Paint", 5, 15), (20, 22)),  # it is not loaded for a station that is down
        (down("Paint", 10, 10), (9, 20)),  # already aboard, it waits at the door
        (down("Weld", 5, 15), (24, 26)),  # its work pauses
    ],
)
def test_plant_dispatcher_and_replay_agree(events, second_task, tmp_path):
    run = simulate(crossing_line(job_types=ONE_JOB, events=events), policy="greedy", journal=tmp_path / "run.db")
    tasks = blindly_driven(events[0])
    assert tasks[1] == second_task
    for other in (run, replay(tmp_path / "run.db").model):
        assert list(zip(other.tasks["pickup"], other.tasks["drop"], strict=True)) == tasks


def test_the_planners_load_nothing_for_it_either():
    state = LineState(9, "Weld", (Job("A-1", "A", 0, 9),), {"Paint": 20})
    assert plan(crossing_line(job_types=ONE_JOB), "greedy", state=state).tasks[0][4:] == (20, 22)


@pytest.mark.parametrize("policy", ["auto", "greedy", "fixed"])
def test_no_handling_ever_begins_at_it_and_no_loading_for_it(policy):
    for seed in range(20):
        line = noisy_line(seed)
        run = simulate(line, policy=policy, seed=seed, work_limit=50)
        for outage in (event for event in line.events if event.event == "station_down"):
            during = f"{outage.at} < {{0}} < {outage.at + outage.duration - 1e-9}"
            loaded, unloading = run.tasks.query(during.format("pickup")), run.events.query(during.format("time"))
            assert outage.station not in {*loaded["from"], *loaded["to"]}
            assert outage.station not in set(unloading.query("event == 'unload'")["location"])
