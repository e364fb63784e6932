"""The answers that fit each alarm, as requests ready to send. The `alarms` topic and the console both offer these."""

from collections.abc import Iterator

from dispatch.core.books import JobRecord
from dispatch.core.events import Alarm
from dispatch.protocols.messages import REQUEST_READERS, Answer
from dispatch.session.channel import Channel
from dispatch.session.requests import interpret, stops_of
from dispatch.session.vehicle import VehicleWatch
from planners.model.state import AT_SOURCE
from scenarios.errors import InputError

_TRUSTED = "The line goes on as if this were so, and cannot check it."


def answers(channel: Channel, vehicle: VehicleWatch, alarm: Alarm, alarm_id: str) -> list[Answer]:
    """The likeliest first, and none that would be refused as things stand."""
    fitting = []
    for answer in _candidates(channel, vehicle, alarm):
        answer.request["alarm"] = alarm_id
        try:
            request = REQUEST_READERS["command"].validate_python(answer.request | {"id": "trial"})
            interpret(channel, request, vehicle_lost=vehicle.has_lost_track)
        except InputError:
            continue
        fitting.append(answer)
    return fitting


def takes_retry(channel: Channel, vehicle: VehicleWatch, alarm: Alarm) -> bool:
    return any(answer.request["command"] == "retry" for answer in _candidates(channel, vehicle, alarm))


def _candidates(channel: Channel, vehicle: VehicleWatch, alarm: Alarm) -> Iterator[Answer]:
    books, own = channel.books, vehicle.books
    jobs = [books.jobs[name] for name in alarm.jobs if name in books.jobs]
    match alarm.kind:
        case "task_failed":
            yield _retry("Retry")
            if any(question.alarm == alarm and question.about_place for question in books.questions):
                for job in jobs:  # that it is where the books have it is what the retry says
                    yield from _on_its_trip(channel, job, origin=own.load == job.name, aboard=own.load != job.name)
                    yield _scrap(job)
        case "task_overdue" if own.leg and own.moves_no_job:
            yield _retry("Send it again" if own.leg.action == "drive" else "Cancel its order")
        case "job_unknown" | "task_overdue":
            for job in jobs:
                yield from _on_its_trip(channel, job)
                yield _scrap(job)
        case "load_mismatch" if own.load:
            yield from _on_its_trip(channel, books.jobs[own.load], aboard=False)
            yield _scrap(books.jobs[own.load])
        case "load_mismatch":
            yield from map(_aboard, {job.name: job for job in (*jobs, *books.in_stations())}.values())
        case "vehicle_strayed":
            yield _retry("All is checked: go on", "Is every job where the page shows it?")
            for job in jobs:
                yield from (*_anywhere(channel, job, stays=False), *_boarded(channel, job), _scrap(job))
        case "station_disagrees":
            for job in jobs:
                yield from (*_anywhere(channel, job, stays=True), *_boarded(channel, job), _scrap(job))
        case "deadlock":
            for job in jobs:
                yield from (*_anywhere(channel, job, stays=False), _scrap(job))
        case "station_overdue":
            for job in jobs:
                yield _at(channel, job, job.step, job.ends(channel.scenario)[0], done=True)
        case "station_down":
            yield Answer(label=f"Bring {alarm.station} up", request={"command": "up", "station": alarm.station})
        case "order_rejected":
            yield _retry("Send it again")
        case "vehicle_stopped" if vehicle.heeds_retry:
            yield _retry("Send the order again")
        case "vehicle_busy" if vehicle.heeds_retry:
            yield _retry("Cancel its order", "Cancel the order that the vehicle is working on? It cannot be restored.")
        case "vehicle_charging":
            yield _retry("Call it off the charger")
        case "battery_low":
            yield _retry("Risk one task", "Send the vehicle off? Its battery may go flat on the way.")


def _retry(label: str, confirm: str | None = None) -> Answer:
    return Answer(label=label, confirm=confirm, request={"command": "retry"})


def _scrap(job: JobRecord) -> Answer:
    confirm = f"Write {job.name} off? Take it off the line first. This cannot be undone."
    return Answer(label="Scrapped", confirm=confirm, request={"command": "scrap", "job": job.name})


def _aboard(job: JobRecord) -> Answer:
    request = {"command": "here", "job": job.name, "location": None}
    return Answer(label="On the vehicle", confirm=f"Is {job.name} on the vehicle? {_TRUSTED}", request=request)


def _boarded(channel: Channel, job: JobRecord) -> list[Answer]:
    """Nothing if the books have it aboard already."""
    transport = channel.books.transport_of(job.name)
    return [] if transport and transport.aboard else [_aboard(job)]


def _at(channel: Channel, job: JobRecord, step: int, location: str, *, done: bool) -> Answer:
    stops = stops_of(channel.scenario, job.type)
    place, in_station = location, AT_SOURCE < step < len(stops) - 2
    if in_station:
        place += f" (step {step + 1})" if sum(location in options for options in stops) > 1 else ""
        place += ", finished" if done else ", not finished"
    elif channel.scenario.source == channel.scenario.sink:
        place += ", not started" if step == AT_SOURCE else ", delivered"
    request = {"command": "here", "job": job.name, "location": location, "step": step + 1, "done": done and in_station}
    final = "It then counts as delivered. This cannot be undone." if step == len(stops) - 2 else _TRUSTED
    return Answer(label=f"At {place}", confirm=f"Is {job.name} at {place}? {final}", request=request)


def _on_its_trip(channel: Channel, job: JobRecord, *, origin: bool = True, aboard: bool = True) -> Iterator[Answer]:
    start, end = job.ends(channel.scenario)
    if origin:
        yield _at(channel, job, job.step, start, done=job.done)
    if aboard:
        yield _aboard(job)
    for target in [end] if job.target else stops_of(channel.scenario, job.type)[job.step + 2]:
        yield _at(channel, job, job.step + 1, target, done=False)


def _anywhere(channel: Channel, job: JobRecord, *, stays: bool) -> Iterator[Answer]:
    """Each stop of its route. With `stays`, also the one where the books have it."""
    booked = (job.step, job.ends(channel.scenario)[0]) if _boarded(channel, job) else None
    for step, options in enumerate(stops_of(channel.scenario, job.type), AT_SOURCE):
        for location in options:
            if (step, location) != booked:
                yield _at(channel, job, step, location, done=step < job.step or (step == job.step and job.done))
            elif stays:
                for done in (False,) if step == AT_SOURCE else (True, False):
                    yield _at(channel, job, step, location, done=done)
