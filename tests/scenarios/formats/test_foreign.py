import pytest

from scenarios.load import load_scenario
from tests.scenarios.samples import refusal


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("plan.pdf", b"%PDF-1.7\n", "a PDF document"),
        ("hall.dxf", b"  0\r\nSECTION\r\n  2\r\nHEADER", "a DXF drawing"),
        ("model.spp", b"\0\1", "a Plant Simulation model"),
        ("line.xlsb", b"PK\3\4", "a binary Excel workbook"),
        ("run.db", b"SQLite format 3\0", "a journal"),
        ("export.xls", b"<html><body><table>", "a web page"),
        ("export.xls", b'<?xml version="1.0"?>\n<?mso-application?>\n<Workbook>', "an Excel 2003 XML spreadsheet"),
        ("hall.xml", b'<?xml version="1.0"?><!-- x --><model name="a"><point/>', "'travel: {opentcs: FILE}'"),
        ("cell.aml", b"<CAEXFile>", "an AutomationML file"),
        ("other.xml", b'<?xml version="1.0"?><a/>', "an XML file of a kind that is not read"),
        ("map.yaml", b"image: map.pgm\nresolution: 0.05\norigin: [0, 0, 0]", "a ROS occupancy map"),
        ("order.json", b'{"headerId": 1, "serialNumber": "a"}', "a VDA 5050 message"),
    ],
)
def test_a_known_format_is_named_in_its_refusal(tmp_path, name, content, what):
    (tmp_path / name).write_bytes(content)
    assert what in refusal(load_scenario, tmp_path / name)
