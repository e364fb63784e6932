"""Whether the vehicle, by its own state, could start work."""

from collections.abc import Iterator

from pydantic import ValidationError

from dispatch.probe.factsheet import check_factsheet
from dispatch.probe.findings import Finding, quoted
from dispatch.probe.position import check_location, check_position
from dispatch.probe.start import check_first_place, check_load
from dispatch.probe.survey import Survey
from dispatch.protocols.interface import Report
from dispatch.protocols.messages import first_problem
from dispatch.protocols.minimal import PlainProtocol
from dispatch.protocols.vda5050.protocol import Vda5050Protocol
from scenarios.model.scenario import Scenario

_MOST_ERRORS = 10


def check_vehicle(survey: Survey) -> Iterator[Finding]:
    heard = survey.subject
    if (count := survey.scenario.vehicle.count) > 1:
        message = f"The scenario has {count} vehicles, but a live run drives one, and only one is checked."
        yield Finding("problem", "identity", message, "vehicle.count", 1)
    scenario, minimal = survey.as_heard(heard), heard.address.protocol == "json"
    if heard.message:
        protocol = (PlainProtocol if minimal else Vda5050Protocol)(scenario)
        try:
            report = protocol.read(heard.message)
        except ValidationError as error:
            yield Finding("problem", "state", f"The vehicle's state cannot be read: {quoted(first_problem(error))}.")
        else:
            assert isinstance(report, Report)
            yield from _readiness(scenario, report, dispatched=survey.dispatcher is not None)
            yield from _battery(scenario, report)
            yield from check_location(scenario, report) if minimal else check_position(scenario, heard.state, report)
            if survey.dispatcher is None and not report.busy:
                yield from check_first_place(scenario, protocol.location(report))
    if not minimal and (heard.message or heard.factsheet):
        yield from check_factsheet(scenario, heard)


def _readiness(scenario: Scenario, report: Report, *, dispatched: bool) -> Iterator[Finding]:
    busy = report.busy and not report.lingers
    if report.stopped:
        yield Finding("problem", "state", f"The vehicle cannot work: {quoted(report.stopped)}.")
    for complaint in report.complaints[:_MOST_ERRORS]:
        yield Finding("warning", "state", f"The vehicle reports {quoted(complaint.text)}.")
    if busy and not dispatched:
        what = f"is busy with order {quoted(report.order)}" if report.order else "seems under way without an order"
        yield Finding("warning", "state", f"The vehicle {what}. Is another master control driving it?")
    yield from check_load(scenario, report, dispatched=dispatched)
    if not (report.stopped or busy or (report.loaded and not scenario.opening.aboard)):
        yield Finding("ok", "state", "The vehicle is idle.")


def _battery(scenario: Scenario, report: Report) -> Iterator[Finding]:
    planned, level = scenario.vehicle.battery, report.battery.level
    if report.battery.doubt:
        is_share = level is not None
        message = f"The vehicle's battery level looks wrong. {report.battery.doubt}"
        yield Finding("problem" if is_share or planned else "warning", "battery", message, "mqtt.battery_scale")
    elif level is None:
        if planned:
            yield Finding("problem", "battery", "The scenario has a battery, but the vehicle reports no level.")
    elif level < (planned.reserve if planned else scenario.mqtt.low_battery):
        advice = "under the reserve" if planned else "and without vehicle.battery no charging is planned"
        yield Finding("warning", "battery", f"The battery is at {level:.0%}, {advice}.")
    else:
        yield Finding("ok", "battery", f"The battery is at {level:.0%}.")
    if report.battery.charging and not (planned or scenario.mqtt.charges_at_stations):
        message = "The vehicle is charging, and gets no task meanwhile. Does it charge wherever it stands?"
        yield Finding("warning", "battery", message, "mqtt.charges_at_stations")
