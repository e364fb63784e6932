import pytest

from scenarios.errors import InputError
from scenarios.load import example_names, load_scenario
from tests.lines import crossing_line
from twin.study.variants import all_variants, parse_vary

SHOP = load_scenario("example:paint-shop")
SIZING = load_scenario("example:sizing")


def variants(*options, line=SHOP, combine=False):
    return all_variants(line, parse_vary(options), combine, {}).scenarios


def leaves(data, path=()):
    if not isinstance(data, dict | list):
        return {".".join(map(str, path)): data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {leaf: value for key, item in items for leaf, value in leaves(item, (*path, key)).items()}


def changed_by(option, line=SHOP):
    before, after = (leaves(one.to_dict()) for one in variants(option, line=line).values())
    return {path: value for path, value in after.items() if before.get(path) != value}


@pytest.mark.parametrize(
    ("option", "changes"),
    [
        ("Paint.capacity=2", {"stations.2.capacity": 2}),
        ("stations.Oven.capacity=x2", {"stations.3.capacity": 4}),
        ("AGV.load_time=30 s", {"vehicle.load_time": 0.5}),
        ("vehicle.speed_factor=*1.25", {"vehicle.speed_factor": 1.25}),
        ("job_types[1].count=9", {"job_types.1.count": 9}),
        ("*.count=x1.5", {"job_types.0.count": 9, "job_types.1.count": 9, "job_types.2.count": 6}),
        ("Wash.time=4", {"job_types.0.route.0.time.mean": 4, "job_types.1.route.0.time.mean": 4}),
        ("Oven.time=x0.5", {"job_types.0.route.3.time": 11, "job_types.1.route.2.time": 8}),
        ("Hood.Paint.time.cv=0.5", {"job_types.0.route.2.time.cv": 0.5}),
        ("Panel.Inspect.time=14", {"job_types.2.route.2.time.low": 8, "job_types.2.route.2.time.high": 20}),
        ("Paint.failures.mttr=1 h", {"stations.2.failures.mttr": 60}),
        ("Wash.failures={mtbf: 100, mttr: 5}", {"stations.0.failures.mtbf": 100, "stations.0.failures.mttr": 5}),
        ("travel.matrix[0][1]=3", {"travel.matrix.0.1": 3}),
    ],
)
def test_a_path_changes_the_values_it_names_and_no_others(option, changes):
    assert changed_by(option) == changes


GEAR, SHAFT = "job_types.0.route.1.options", "job_types.1.route.0.options"


@pytest.mark.parametrize(
    ("option", "changes"),
    [
        ("vehicle.count=3", {"vehicle.count": 3}),
        ("*.count=x2", {"job_types.0.count": 20, "job_types.1.count": 16}),
        ("Harden.buffer=x2.5", {"stations.3.buffer": 3}),
        ("AGV.battery.runtime=4h", {"vehicle.battery.runtime": 240}),
        ("Mill2.time=x2", {f"{GEAR}.1.time": 18, f"{SHAFT}.1.time": 12}),
        ("Gear.Mill2.time=8", {f"{GEAR}.1.time": 8}),
        ("*.Mill1.time=4", {f"{GEAR}.0.time": 4, f"{SHAFT}.0.time": 4}),
        ("Gear.route[1].time=x2", {f"{GEAR}.0.time": 14, f"{GEAR}.1.time": 18}),
        ("Gear.route[1].Mill1.time=1", {f"{GEAR}.0.time": 1}),
        ("Gear.route[1].options[1].time=1", {f"{GEAR}.1.time": 1}),
        ("Shaft.Mill2.station=Saw", {f"{SHAFT}.1.station": "Saw"}),
        ("Shaft.*.time=x2", {f"{SHAFT}.0.time": 10, f"{SHAFT}.1.time": 12, "job_types.1.route.1.time": 10}),
    ],
)
def test_paths_reach_fleets_options_buffers_and_batteries(option, changes):
    assert changed_by(option, SIZING) == changes


@pytest.mark.parametrize("path", ["*.time.cv", "*.*.time.cv", "job_types[*].route[*].time.cv"])
def test_no_option_is_passed_over_when_all_times_are_made_random(path):
    _, noisy = variants(f"{path}=0.25", line=SIZING).values()
    assert [one.time.cv for route in noisy.routes.values() for step in route for one in step.options] == [0.25] * 8


def test_fixed_times_can_be_made_random():
    _, noisy = variants("*.time.cv=0.25", line=crossing_line()).values()
    times = [(step.time.mean, step.time.cv) for route in noisy.routes.values() for step in route]
    assert times == [(7, 0.25), (5, 0.25), (3, 0.25), (9, 0.25)]


def test_names_may_hold_dots_or_look_like_keys():
    route = [{"station": "Weld", "time": 1}]
    line = crossing_line(job_types=[{"name": name, "route": route} for name in ("1", "1.5", "vehicle")])
    assert changed_by("1.5.count=3", line) == {"job_types.1.count": 3}
    assert changed_by("1.count=3", line) == {"job_types.0.count": 3}
    assert changed_by("job_types.1.count=3", line) == {"job_types.0.count": 3}
    assert changed_by("vehicle.count=3", line) == {"job_types.2.count": 3}
    assert changed_by("AGV.count=3", line) == {"vehicle.count": 3}
    assert changed_by("vehicle.load_time=3", line) == {"vehicle.load_time": 3}


@pytest.mark.parametrize("example", example_names())
def test_every_value_of_a_scenario_has_a_path(example):
    line = load_scenario(f"example:{example}")
    values = {path: [value] for path, value in leaves(line.to_dict()).items()}
    assert list(all_variants(line, values, False, {}).scenarios) == ["baseline"]


def test_values_are_tried_one_at_a_time_unless_combined():
    options = "Paint.capacity=1,2", "vehicle.speed_factor=1.25"
    single = ["baseline", "Paint.capacity=2", "vehicle.speed_factor=1.25"]
    assert list(variants(*options)) == single
    combined = variants(*options, combine=True)
    assert list(combined) == [*single, "Paint.capacity=2, vehicle.speed_factor=1.25"]
    both = list(combined.values())[-1]
    assert (both.capacities["Paint"], both.vehicle.speed_factor) == (2, 1.25)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("Paint.capacity", "write PATH=VALUE"),
        ("Paint.capacity=", "write PATH=VALUE"),
        ("Pant.capacity=2", "did you mean 'Paint'"),
        ("Paint.capasity=2", "did you mean 'capacity'"),
        ("speed_factor=2", "did you mean 'vehicle.speed_factor'"),
        ("vehicle.speed=2", "speed_factor"),
        ("Paint.capacity.max=2", "has no part 'max'"),
        ("Paint=2", "variant Paint=2"),
        ("Paint.capacity=0", "variant Paint.capacity=0.*at least 1"),
        ("Paint.time=-1", "variant Paint.time=-1"),
        ("Paint.time=soon", "variant Paint.time=soon"),
        ("Paint.time={mean: 3", "not valid YAML"),
        ("Wash.failures.mtbf=100", "mttr"),
        ("Wash.failures.mtbf=x2", "not set"),
        ("vehicle.battery.runtime=2h", "'battery' is not set; give the whole of it, such as vehicle.battery={runtime"),
        ("time_unit=h", "must be the baseline's"),
    ],
)
def test_a_mistake_is_named(option, message):
    with pytest.raises(InputError, match=message):
        variants(option)


@pytest.mark.parametrize("values", ["x0,8", "*1,25", "x0.5,x1,5"])
def test_a_factor_with_a_decimal_comma_is_refused(values):
    with pytest.raises(InputError, match="with a point"):
        parse_vary([f"Paint.time={values}"])
