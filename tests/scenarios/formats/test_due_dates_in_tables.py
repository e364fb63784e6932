import pytest

from scenarios.load import load_scenario, parse_scenario
from scenarios.save import save_scenario
from tests.scenarios.samples import data, folder, refusal


@pytest.mark.parametrize("form", ["line.yaml", "line.xlsx", "line"])
def test_conversion_keeps_due_dates_and_arrivals(tmp_path, form):
    line = data()
    arrivals = {"arrival_interval": {"distribution": "exponential", "mean": 30}, "due_within": 90}
    line["job_types"][0] |= {"due": 240, "weight": 2.5, **arrivals}
    line["events"] = [
        {"event": "order", "at": 1, "id": "x", "type": line["job_types"][0]["name"], "due": 0, "weight": 3}
    ]
    save_scenario(parse_scenario(line), tmp_path / form)
    assert repr(load_scenario(tmp_path / form)) == repr(parse_scenario(line))


@pytest.mark.parametrize(("order", "name"), [("", "NO"), ("7", "7-NO")])
def test_two_rows_of_one_product_with_different_due_dates_both_count(tmp_path, order, name):
    line = load_scenario(
        folder(tmp_path, orders=f"Order,Product,Qty,Due (h),Weight\n{order},NO,2,1,\n{order},NO,3,4,2\n")
    )
    kinds = [(kind.name, kind.count, kind.due, kind.weight) for kind in line.job_types]
    assert kinds == [(f"{name}-due1", 2, 60, 1), (f"{name}-due4", 3, 240, 2)]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Due date", "2026-03-02"), ("Liefertermin", "2.3.2026"), ("Weight (kg)", "12"), ("Weight", "3 kg")],
)
def test_calendar_dates_and_masses_are_left_out_with_a_warning(tmp_path, caplog, header, cell):
    (kind,) = load_scenario(folder(tmp_path, orders=f"type,count,{header}\nNO,2,{cell}\n")).job_types
    assert (kind.due, kind.weight) == (None, 1)
    assert f"{header!r} is not used: " in caplog.text and "if it holds" not in caplog.text


def test_a_bad_weight_beside_a_due_date_is_refused(tmp_path):
    assert "column 'weight'" in refusal(load_scenario, folder(tmp_path, orders="type,count,due,weight\nNO,2,9,heavy\n"))
