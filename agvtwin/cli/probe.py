"""`agvtwin probe`"""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agvtwin.cli import live_options as live
from agvtwin.cli.common import JsonOption, ScenarioArgument, out, print_json, printable
from scenarios.errors import RunError

if TYPE_CHECKING:
    from dispatch.probe import Diagnosis

_STYLES = {"ok": "green", "unchecked": "dim", "warning": "yellow", "problem": "red"}


def probe(
    scenario: ScenarioArgument,
    wait: Annotated[float, typer.Option(help="Seconds to listen at most. 35 hears every vehicle's heartbeat.")] = 5.0,
    broker: live.BrokerOption = live.LOCAL_BROKER,
    username: live.UsernameOption = None,
    password_file: live.PasswordFileOption = None,
    ca_file: live.CaFileOption = None,
    cert_file: live.CertFileOption = None,
    key_file: live.KeyFileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check the vehicle, stations and broker against a scenario, and say what to change. Moves nothing."""
    stop = live.stop_on_signals()
    from dispatch import probe as prober
    from dispatch.mqtt.broker import Broker
    from scenarios.load import load_scenario

    access = Broker(
        broker, username=username, password_file=password_file, ca_file=ca_file, cert_file=cert_file, key_file=key_file
    )
    diagnosis = prober.probe(load_scenario(scenario), access, wait, stop)
    if as_json:
        print_json(asdict(diagnosis))
    else:
        _show(diagnosis)
    if problems := sum(finding.level == "problem" for finding in diagnosis.findings):
        raise RunError(f"the probe found {problems} problem{'s' * (problems > 1)}")


def _line(text: str, style: str | None = None) -> None:
    out.print(printable(text).replace("\n", "\\n"), style=style)


def _vehicle(vehicle: dict[str, Any]) -> str:
    protocol = "minimal protocol" if vehicle["protocol"] == "json" else f"VDA 5050 {vehicle['version'] or ''}".strip()
    facts = [protocol, vehicle["connection"], *(name for name in ("state", "factsheet") if vehicle[name])]
    return f"  {vehicle['topic']}: {', '.join(filter(None, facts))}{' (checked below)' * vehicle['checked']}"


def _show(diagnosis: "Diagnosis") -> None:
    _line("Vehicles heard:" if diagnosis.vehicles else "No vehicle was heard.")
    for vehicle in diagnosis.vehicles:
        _line(_vehicle(vehicle))
    if diagnosis.dispatcher_running:
        _line("A dispatcher is running.")
    _line("")
    for level, style in _STYLES.items():
        for finding in (finding for finding in diagnosis.findings if finding.level == level):
            _line(f"{level:<10}{finding.check:<10}{finding.message}", style)
            if finding.setting:
                change = "see" if finding.value is None else "set"
                value = "" if finding.value is None else f": {json.dumps(finding.value, ensure_ascii=False)}"
                _line(f"{'':<20}{change} {finding.setting}{value}", "bold")
