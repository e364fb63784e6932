"""The vehicle's factsheet against the orders that a dispatcher would send. Those are built here, and never sent."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise, product
from typing import Any, Literal, NamedTuple

from pydantic import ValidationError

from dispatch.core.events import Leg
from dispatch.probe.document import Document
from dispatch.probe.findings import Finding, all_quoted, quoted
from dispatch.probe.survey import Heard
from dispatch.protocols.interface import NoWay, Report
from dispatch.protocols.vda5050.protocol import Vda5050Protocol
from dispatch.protocols.vda5050.route import stop_at
from scenarios.model.scenario import Scenario
from scenarios.values.problems import listing, nearest

_ALL_PAIRS = 30  # stations, up to which every way is tried
_SHOWN = 20  # of the entries of one list in a factsheet
_TYPES = {"BOOL": (bool,), "INTEGER": (int,), "NUMBER": (int, float), "FLOAT": (int, float), "STRING": (str,)}


class _Use(NamedTuple):
    """An action as it would be sent at one location."""

    location: str
    action: dict[str, Any]

    @property
    def parameters(self) -> dict[str, Any]:
        return {entry["key"]: entry["value"] for entry in self.action.get("actionParameters", ())}


def check_factsheet(scenario: Scenario, heard: Heard) -> Iterator[Finding]:
    sheet, protocol, orders, obstacles = heard.factsheet, Vda5050Protocol(scenario), [], []
    if heard.factsheet_message:
        with suppress(ValidationError):  # then a dispatcher does without it too
            protocol.read(heard.factsheet_message)
    for leg in _sample_legs(scenario) if sheet else ():
        there = Report("", busy=False, node=stop_at(scenario, leg.origin, pick=True).node)
        try:
            orders.append((leg, json.loads(protocol.command(0.0, leg, there, loaded=True).payload)))
        except NoWay as error:
            obstacles.append(Finding("problem", "limits", f"From {leg.origin} to {leg.target}, {error}.", "travel"))
    yield from obstacles[:1]
    if left_out := sorted(protocol.left_out):
        message = f"Orders will leave out {listing(left_out)}, which the factsheet does not list."
        yield Finding("warning", "limits", message, "mqtt.omit")
    offered = sheet.at("protocolFeatures").at("agvActions", "mobileRobotActions").entries
    if offered:
        actions = {action.at("actionType").text: action for action in offered}
        found = list(_actions(scenario, actions, orders))
        yield from found or [Finding("ok", "actions", "The factsheet lists the actions and parameters that we send.")]
    else:
        why = "The factsheet lists no actions" if sheet else "No factsheet was heard"
        yield Finding("unchecked", "actions", f"{why}. Take the actions and parameters from the vehicle's manual.")
    yield from _load_type(scenario, sheet)
    yield from _required_fields(sheet, [order for _, order in orders])
    yield from _limits(scenario, sheet, [order for _, order in orders])


def _sample_legs(scenario: Scenario) -> Iterator[Leg]:
    stations = list(scenario.capacities)
    pairs = product([scenario.source, *stations], [*stations, scenario.sink])
    kind = max(scenario.job_types, key=lambda kind: len(kind.name))
    for origin, target in (
        pairs if len(stations) <= _ALL_PAIRS else pairwise([scenario.source, *stations, scenario.sink])
    ):
        if origin != target and scenario.travel.can_drive(origin, target, loaded=True):
            yield Leg("5f3a9c1e-1000", "carry", origin, target, f"{kind.name}-{kind.count}", kind.name)


def _actions(
    scenario: Scenario, offered: dict[str, Document], orders: list[tuple[Leg, dict[str, Any]]]
) -> Iterator[Finding]:
    uses = {
        "pick": [_Use(leg.origin, _handling(order, f"{leg.id}-pick")) for leg, order in orders],
        "drop": [_Use(leg.target, _handling(order, f"{leg.id}-drop")) for leg, order in orders],
    }
    for role, used in uses.items():
        if used:
            yield from _action(scenario, role, list({use.location: use for use in used}.values()), offered)
    ours = {use.action["actionId"] for used in uses.values() for use in used}
    parts = (part for _, order in orders for part in (*order["nodes"], *order["edges"]))
    of_layout = {each["actionType"] for part in parts for each in part["actions"] if each["actionId"] not in ours}
    for name in sorted(of_layout - offered.keys()):
        yield Finding("problem", "actions", f"The layout asks for the action {name!r}, which it lacks.", "travel")
    for role, level, loss in _further_actions(scenario):
        name = getattr(scenario.mqtt.actions, role)
        if name not in offered:
            message = f"The factsheet does not list {name!r}. Without it, {loss}."
            yield Finding(level, "actions", message, f"mqtt.actions.{role}")
        elif needs := [e.at("key").text for e in offered[name].at("actionParameters").entries if _is_needed(e)]:
            yield Finding(level, "actions", f"{name!r} needs {all_quoted(needs)}, but is sent without parameters.")
        elif (scopes := offered[name].at("actionScopes").texts) and "INSTANT" not in scopes:
            yield Finding(level, "actions", f"{name!r} is sent as INSTANT, but allows {all_quoted(scopes)}.")


def _further_actions(scenario: Scenario) -> Iterator[tuple[str, Literal["problem", "warning"], str]]:
    yield "state_request", "warning", "a lost message may cost 30 s"
    yield "cancel_order", "warning", "no order can be taken back"
    if scenario.mqtt.is_vda_3:
        yield "clear_instant_actions", "warning", "its list of instant actions fills up"
    if scenario.vehicle.battery:
        yield "start_charging", "problem", "the planned charges cannot begin"
        yield "stop_charging", "problem", "the planned charges cannot be ended"


def _is_needed(parameter: Document) -> bool:
    return parameter.at("isOptional").value is not True


def _handling(order: dict[str, Any], action_id: str) -> dict[str, Any]:
    return next(action for node in order["nodes"] for action in node["actions"] if action["actionId"] == action_id)


def _action(scenario: Scenario, role: str, uses: list[_Use], offered: dict[str, Document]) -> Iterator[Finding]:
    name, blocking = uses[0].action["actionType"], uses[0].action["blockingType"]
    if name not in offered:
        alike = [other for other in offered if role in other.casefold()]
        message = f"The vehicle has no action {name!r}. It has {all_quoted(offered)}."
        yield Finding("problem", "actions", message, f"mqtt.actions.{role}", alike[0] if len(alike) == 1 else None)
        if len(alike) != 1:
            return
        name = alike[0]
    action = offered[name]
    for key, ours in (("actionScopes", "NODE"), ("blockingTypes", blocking)):
        if (allowed := action.at(key).texts) and ours not in allowed:
            yield Finding("problem", "actions", f"{quoted(name)} is sent as {ours}, but allows {all_quoted(allowed)}.")
    yield from _parameters(scenario, role, quoted(name), uses, action)


def _parameters(scenario: Scenario, role: str, name: str, uses: list[_Use], action: Document) -> Iterator[Finding]:
    listed = {entry.at("key").text: entry for entry in action.at("actionParameters").entries if entry.at("key").text}
    for key, entry in list(listed.items())[:_SHOWN]:
        kind, setting = entry.at("valueDataType").text.upper(), f"mqtt.{role}_parameters.{key}"
        lacking = [use.location for use in uses if key not in use.parameters]
        if lacking and _is_needed(entry):
            about = " ".join(filter(None, [kind, entry.at("description").text]))
            message = f"{name} needs the parameter {quoted(key)} ({quoted(about)}) at {listing(lacking)}."
            yield Finding("problem", "actions", message, setting)
        for value in (use.parameters[key] for use in uses if key in use.parameters):
            if kind in _TYPES and type(value) not in _TYPES[kind]:
                yield Finding("problem", "actions", f"{name} wants {quoted(key)} as {kind}, not {value!r}.", setting)
                break
    settings = scenario.mqtt
    given = [*getattr(settings, f"{role}_parameters", ()), *(k for n in settings.nodes.values() for k in n.parameters)]
    for key in dict.fromkeys(given):
        if listed and key not in listed and any(key in use.parameters for use in uses):
            hint = f" Is it {quoted(close)}?" if (close := nearest(key, listed)) else ""
            yield Finding("warning", "actions", f"The factsheet lists no parameter {key!r} for {name}.{hint}")


def _load_type(scenario: Scenario, sheet: Document) -> Iterator[Finding]:
    sets = sheet.at("loadSpecification").at("loadSets").entries
    types = list(dict.fromkeys(filter(None, (entry.at("loadType").text for entry in sets))))
    ours = scenario.mqtt.pick_parameters.get("loadType", scenario.mqtt.load_type)
    if types and ours not in types:
        message = f"The vehicle carries {all_quoted(types)}, but the scenario says {ours!r}."
        yield Finding("problem", "actions", message, "mqtt.load_type", types[0] if len(types) == 1 else None)


def _required_fields(sheet: Document, orders: list[dict[str, Any]]) -> Iterator[Finding]:
    settings = {"nodePosition": "mqtt.nodes", "theta": "mqtt.nodes", "allowedDeviationXY": "mqtt.allowed_deviation"}
    for entry in sheet.at("protocolFeatures").at("optionalParameters").entries[: 10 * _SHOWN]:
        name = entry.at("parameter").text
        root, *path = name.split(".")
        required = root == "order" and entry.at("support").text.upper() == "REQUIRED"
        if required and not all(_has(order, path) for order in orders):
            message = f"The vehicle requires {quoted(name)}, which not every order would have."
            yield Finding("problem", "limits", message, settings.get(path[-1]))


def _has(part: Any, path: list[str]) -> bool:
    if not path:
        return True
    if isinstance(part, list):
        return all(_has(entry, path) for entry in part)
    return isinstance(part, dict) and any(k.lower() == path[0].lower() and _has(v, path[1:]) for k, v in part.items())


def _limits(scenario: Scenario, sheet: Document, orders: list[dict[str, Any]]) -> Iterator[Finding]:
    limits = sheet.at("protocolLimits")
    texts, lists = limits.at("maxStringLens", "maximumStringLengths"), limits.at("maxArrayLens", "maximumArrayLengths")
    nodes = [node for order in orders for node in order["nodes"]]
    actions = [action for node in nodes for action in node["actions"]]
    ids = [n["nodeId"] for n in nodes] + [e["edgeId"] for o in orders for e in o["edges"]]
    ids += [action["actionId"] for action in actions]
    parameters = [_Use("", action).parameters for action in actions]
    sizes = (
        ("edges in an order", lists.at("order.edges"), [order["edges"] for order in orders]),
        ("parameters of an action", lists.at("actions.actionsParameters"), parameters),
        ("characters in a message", texts.at("msgLen", "maximumMessageLength"), map(json.dumps, orders)),
        ("characters in an id", texts.at("idLen", "maximumIdLength"), ids),
        (
            "characters in a job's name",
            texts.at("loadIdLen", "maximumLoadIdLength"),
            [str(given.get("loadId", "")) for given in parameters],
        ),
    )
    for what, limit, things in sizes:
        if limit.number and (most := max(map(len, things), default=0)) > limit.number > 0:  # 0 means no limit
            yield Finding("problem", "limits", f"The vehicle takes {limit.number:g} {what}, and we need {most}.")
    if texts.at("idNumericalOnly").value is True:
        yield Finding("problem", "limits", "The vehicle takes only numbers as ids, and those of our orders are text.")
    interval = limits.at("timing").at("minOrderInterval", "minimumOrderInterval").number
    if interval and interval > scenario.mqtt.resend_after:
        message = f"The vehicle wants {interval:g} s between orders, and a lost one would be repeated sooner."
        yield Finding("warning", "limits", message, "mqtt.resend_after", interval)
    top = sheet.at("physicalParameters").at("speedMax", "maximumSpeed").number
    speed = (getattr(scenario.travel, "speed", None) or 0) * scenario.vehicle.speed_factor
    if top and 0 < top < speed:
        message = f"The vehicle drives at most {top:g} m/s, but plans count on {speed:g}."
        yield Finding("warning", "limits", message, "travel.speed")
