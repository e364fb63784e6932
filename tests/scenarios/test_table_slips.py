import pytest

from scenarios.load import load_scenario
from tests.scenarios.samples import folder

ROUTES = "type,station,time,{}\nNO,Schweißen,1.5,{}\nNO,010,4,\n"


def job_types(tmp_path, routes):
    return load_scenario(folder(tmp_path, routes=routes)).job_types


@pytest.mark.parametrize("header", ["cv %", "CV%", "cv in %", "cv (%)"])
def test_a_percent_sign_in_the_header_counts(tmp_path, header):
    assert job_types(tmp_path, ROUTES.format(header, 20)) == job_types(tmp_path, ROUTES.format("cv", 0.2))


@pytest.mark.parametrize("total", [",Total,5.5,\n", "NO,Sum,5.5,\n"])
def test_a_total_in_the_station_column_is_skipped(tmp_path, total):
    clean = ROUTES.format("cv", 0.2)
    assert job_types(tmp_path, clean + total) == job_types(tmp_path, clean)
