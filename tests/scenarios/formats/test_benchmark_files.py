import pytest

from scenarios.load import load_scenario
from tests.scenarios.samples import refusal

JOB_SHOP = "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n 2 3 11 22 9 8\n"
JOB_SHOP += "Times\n 3 2 7\n 1 5 4\nMachines\n 1 2 3\n 3 1 2\n"
FLOW_SHOP = "number of jobs, number of machines, initial seed, upper bound and lower bound :\n 3 2 77 9 8\n"
FLOW_SHOP += "processing times :\n 1 2 3\n 4 5 6\n"
FLEXIBLE = "2 2 1.5\n2 2 1 3 2 4 1 2 2\n2 1 2 1 2 1 5 2 6\n"


@pytest.fixture
def routes(tmp_path):
    def read(text, name="shop.txt", instance=""):
        (tmp_path / name).write_text(text)
        return [
            " > ".join("|".join(f"{option.station}:{option.time:g}" for option in step.options) for step in route)
            for route in load_scenario(f"{tmp_path / name}{instance}").routes.values()
        ]

    return read


@pytest.mark.parametrize("text", [JOB_SHOP, "2 3\n3 2 7\n1 5 4\n1 2 3\n3 1 2\n"])
def test_a_taillard_job_shop_gives_its_times_in_the_order_of_each_route(routes, text):
    assert routes(text) == ["M1:3 > M2:2 > M3:7", "M3:1 > M1:5 > M2:4"]


@pytest.mark.parametrize("text", [FLOW_SHOP, "3 2\n1 2 3\n4 5 6\n"])
def test_a_taillard_flow_shop_has_a_line_for_each_machine(routes, text):
    assert routes(text) == ["M1:1 > M2:4", "M1:2 > M2:5", "M1:3 > M2:6"]


def test_taillards_instances_are_chosen_by_number(routes):
    collection = FLOW_SHOP + FLOW_SHOP.replace("1 2 3", "7 8 9")
    assert routes(collection, instance="#2")[0] == "M1:7 > M2:4"
    assert "shop.txt#1" in refusal(routes, collection)


@pytest.mark.parametrize(
    ("text", "name"), [(FLEXIBLE, "a.fjs"), (FLEXIBLE, "a"), (FLEXIBLE.replace(" 1.5", ""), "a.txt")]
)
def test_a_flexible_job_shop_has_options(routes, text, name):
    assert routes(text, name) == ["M1:3|M2:4 > M2:2", "M2:1 > M1:5|M2:6"]


def test_machines_may_count_from_zero(routes):
    assert routes("1 3\n1 2 0 4 1 5\n", "a.fjs") == ["M0:4|M1:5"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (JOB_SHOP.replace(" 3 1 2\n", ""), "line 2: announces a Taillard job shop"),
        (FLOW_SHOP.replace(" 6", ""), "line 5: expected the times of 3 jobs"),
        (FLOW_SHOP + "machines :\n 1 2 3\n", "a Taillard open shop"),
        (FLEXIBLE.replace(" 2 6", ""), "line 3: this line of an FJSP file ends within step 2 of 2"),
        (FLEXIBLE.replace(" 2 6", " 2 6 1"), "line 3: this line of an FJSP file has 1 numbers after"),
        ("1 2 1\n3 1 1 3 2 1 1 2 1 1 2 4\n", "line 2: 'M1' would have to come twice in a row, for steps 1 and 2 of J1"),
        ("1 2 1\n2 1 1 3 1 1 4\n", "line 2: 'M1' comes twice in a row (steps 1 and 2), but a job changes station"),
    ],
)
def test_a_broken_or_impossible_instance_is_refused_with_its_format_and_line(routes, text, message):
    assert message in refusal(routes, text)
