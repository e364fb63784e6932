"""Listening on the broker, and asking the few questions that are safe. All that a probe sends is made here."""

import math
import secrets
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Literal

from dispatch.mqtt.broker import Broker
from dispatch.mqtt.inquiry import Inquiry
from dispatch.mqtt.link import LinkChanged, LinkNews
from dispatch.probe.survey import VDA_TOPICS, Heard, Survey
from dispatch.protocols.messages import Message, StationJob, StationRequest, VehicleTask
from dispatch.protocols.vda5050.envelope import Envelope
from dispatch.protocols.vda5050.orders import action
from scenarios.errors import RunError
from scenarios.model.scenario import Scenario

_SETTLE = 0.5  # seconds for retained messages to arrive before a question, and for late ones after the last
_TURN = 0.05
_PREFIX_LEVELS = range(1, 5)  # "#" would bring all that a plant's broker carries


def listen(scenario: Scenario, broker: Broker, wait: float, stop: threading.Event) -> Survey:
    survey = Survey(scenario)
    inbox: SimpleQueue[LinkNews] = SimpleQueue()
    needed = [survey.address.state_topic, survey.topics["status"], survey.topics["station"]]
    if survey.address.protocol == "vda5050":
        needed += [f"{survey.address.root}/connection", f"{survey.address.root}/factsheet"]
    endings = [f"+/+/{name}" for name in VDA_TOPICS] + ["v1/vehicle", "v1/station"]
    wanted = ["+/" * levels + ending for levels in _PREFIX_LEVELS for ending in endings]
    with Inquiry(broker, needed, wanted, inbox.put) as link:
        listener = _Listener(survey, link, wait)
        while not listener.done():
            if stop.is_set():
                raise RunError("the probe was stopped")
            with suppress(Empty):
                listener.take(inbox.get(timeout=_TURN))
            listener.ask(backlog=not inbox.empty())
        if not listener.reached:
            raise RunError(f"the broker at {broker.url} could not be reached within {wait:g} s")
        survey.fates, survey.denied = link.fates(), link.denied
    return survey


class _Listener:
    def __init__(self, survey: Survey, link: Inquiry, wait: float) -> None:
        self._survey, self._link, self._wait = survey, link, wait
        self._patience = survey.scenario.mqtt.resend_after
        self._end = time.monotonic() + wait
        self._connected_at = self._asked_at = math.inf
        self._heartbeat = self.reached = False
        self._asked: dict[tuple[str, str], float] = {}
        self._envelopes: dict[tuple[str, str], Envelope] = {}

    def done(self) -> bool:
        survey, heard, now = self._survey, self._survey.subject, time.monotonic()
        vehicle = heard.answered and (heard.address.protocol == "json" or (heard.factsheet and self._took(heard)))
        stations = not self._wants_stations or survey.signals.keys() >= survey.scenario.capacities.keys()
        complete = vehicle and stations and heard.address == survey.address
        return now >= self._end or bool(complete and now >= self._asked_at + _SETTLE)

    def take(self, news: LinkNews) -> None:
        if isinstance(news, RunError):
            raise news
        if not isinstance(news, LinkChanged):
            self._heartbeat |= news.topic == self._survey.topics["status"] and not news.retain
            self._survey.take(news)
        elif news.connected:
            self._connected_at = time.monotonic()
            self._end = self._end if self.reached else self._connected_at + self._wait
            self.reached = True
        else:
            self._connected_at = math.inf
            self._survey.lost_links += 1

    def ask(self, *, backlog: bool) -> None:
        survey, now = self._survey, time.monotonic()
        if now < self._connected_at + _SETTLE * (1 + backlog):
            return
        if not self._heartbeat and now > self._connected_at + max(2 * self._patience, 4 * _SETTLE):
            survey.dispatcher = None  # its status was left behind by a crash of the broker
        if now > self._end - _SETTLE / 2:
            return
        self._ask_vehicle(survey.vehicles[survey.address])
        if now > self._connected_at + 2 * _SETTLE:  # the scenario's own has had time to answer
            self._ask_vehicle(survey.subject)
        # Beside a dispatcher, a station's repeated "done" could be taken for the next job.
        if self._wants_stations and not survey.dispatcher and not survey.stations_asked:
            survey.stations_asked = True
            self._send(StationRequest(stations=self._held()).to(survey.topics["station_request"]))

    @property
    def _wants_stations(self) -> bool:
        return self._survey.scenario.mqtt.station_signals == "mqtt"

    def _held(self) -> dict[str, list[StationJob]]:
        """As a dispatcher would say it. Of a run that broke off, no more is claimed than its last status shows."""
        status = self._survey.status
        if status is None or status.state == "finished":
            return {name: [] for name in self._survey.scenario.capacities}
        return {station.name: station.jobs for station in status.stations}

    def _ask_vehicle(self, heard: Heard) -> None:
        if _forbids_requests(heard):
            return
        if not heard.answered:
            self._request(heard, "state")
        status = self._survey.dispatcher
        # A dispatcher would take an error about this request for the rejection of its order.
        at_work = status and (status.vehicle is None or (status.vehicle.online and status.state != "idle"))
        if heard.message and heard.address.protocol == "vda5050" and not heard.factsheet and not at_work:
            self._request(heard, "factsheet")

    def _request(self, heard: Heard, what: Literal["state", "factsheet"]) -> None:
        """Repeated ever more slowly, as a vehicle keeps each request in its state."""
        now, key = time.monotonic(), (heard.address.root, what)
        last = self._asked.get(key)
        if last is not None and (what == "factsheet" or now - last < max(2.0, last - self._connected_at)):
            return
        self._asked[key], heard.asked = now, True
        if heard.address.protocol == "json":
            self._send(VehicleTask(action="report").to(heard.address.request_topic))
            return
        settings = self._survey.as_heard(heard).mqtt
        envelope = self._envelopes.setdefault((heard.address.root, settings.vda_version), Envelope(settings))
        # By this form of id, a dispatcher knows that what the vehicle says of the action is no news of its order.
        action_id = f"{what}-request-{int(time.time())}-{secrets.randbelow(10**6)}"
        heard.requests[action_id] = ""
        body = {"actions": [action(action_id, getattr(settings.actions, f"{what}_request"), "NONE", {})]}
        if not (settings.strict or settings.is_vda_3):
            body["instantActions"] = body["actions"]
        self._send(envelope.message("instantActions", time.time(), body))

    def _send(self, message: Message) -> None:
        self._asked_at = time.monotonic()
        self._link.publish(message)

    @staticmethod
    def _took(heard: Heard) -> bool:
        return any(heard.requests.values())


def _forbids_requests(heard: Heard) -> bool:
    """VDA 5050 3.0 allows them only in the automatic modes."""
    mode = heard.state.at("operatingMode").text.upper()
    return heard.version.startswith("3") and mode not in ("", "AUTOMATIC", "SEMIAUTOMATIC")
