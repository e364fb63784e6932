"""Comparing a scenario with what is on the broker, without moving anything."""

import threading
from dataclasses import dataclass
from typing import Any

from dispatch.mqtt.broker import Broker
from dispatch.probe.connection import check_connection, check_stations
from dispatch.probe.findings import Finding
from dispatch.probe.listening import listen
from dispatch.probe.survey import Survey
from dispatch.probe.vehicle import check_vehicle
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario

_LONGEST_WAIT = 3600


@dataclass(frozen=True)
class Diagnosis:
    ok: bool  # no finding is a problem
    dispatcher_running: bool
    vehicles: list[dict[str, Any]]
    stations: dict[str, bool]  # whether each was heard
    findings: list[Finding]
    settings: dict[str, Any]  # the changes whose value is known


def probe(scenario: Scenario, broker: Broker, wait: float, stop: threading.Event) -> Diagnosis:
    """Listen for at most `wait` seconds."""
    if not 1 <= wait <= _LONGEST_WAIT:
        raise InputError(f"--wait must be from 1 to {_LONGEST_WAIT} seconds, not {wait}")
    return diagnose(listen(scenario, broker, wait, stop))


def diagnose(survey: Survey) -> Diagnosis:
    findings = list(dict.fromkeys([*check_connection(survey), *check_vehicle(survey), *check_stations(survey)]))
    subject = survey.subject
    vehicles = [h for h in survey.vehicles.values() if h.message or h.connection or h.factsheet or h.retained_state]
    return Diagnosis(
        ok=all(finding.level != "problem" for finding in findings),
        dispatcher_running=survey.dispatcher is not None,
        vehicles=[heard.summary() | {"checked": heard is subject} for heard in vehicles],
        stations={name: name in survey.signals for name in survey.scenario.capacities},
        findings=findings,
        settings={f.setting: f.value for f in findings if f.setting and f.value is not None},
    )
