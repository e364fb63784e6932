"""Programs unpack the rows of these tables, so a line without later features must give the released columns."""

import agvtwin
from tests.twin.study_cases import QUICK, one_station

RUN = {
    "events": "time event job type location target",
    "tasks": "job type from to pickup drop",
    "jobs": "type outcome release start end flow_time",
    "stations": "working blocked starved down utilisation",
    "vehicle": "loaded empty waiting handling down utilisation",
    "station_activity": "station place state start end job type",
    "vehicle_activity": "state start end job type location target",
}


def test_the_tables_of_a_plain_run_have_the_released_columns():
    run = agvtwin.simulate(one_station(3, 2), policy="greedy")
    assert {name: " ".join(getattr(run, name)) for name in RUN} == RUN


def test_the_replications_of_a_plain_study_have_the_released_columns(tmp_path):
    columns = " ".join(agvtwin.study(one_station(3), replications=1, store=tmp_path, **QUICK).replications)
    assert (
        columns == "variant policy replication seed finished jobs_completed makespan throughput flow_time wip diagnosis"
    )
