"""How the commands to a vehicle, and its reports, change the books."""

from dispatch.core import events as ev
from dispatch.core.books import JobRecord, Question, Transport, VehicleBooks
from dispatch.core.expectations import leg_end, level_after_leg
from dispatch.core.stock import Stockkeeper
from planners.model.actions import Carry, Charge
from scenarios.model.vehicle import LEVEL_DUST

_MOVES_JOB = ("carry", "drop")
_LEVEL_DRIFT, _LEVEL_JUMP = 1e-6, 0.05  # by which a battery differs from what was expected


class LegKeeper(Stockkeeper):
    def next_job(self, vehicle: VehicleBooks) -> JobRecord | None:
        """The job that a vehicle has, or that its next action is to fetch."""
        books = self.books
        number = next(number for number, one in enumerate(books.vehicles) if one is vehicle)
        action = vehicle.transport.action if vehicle.transport else books.plan and books.plan.next_of(number)
        return books.jobs[action.job] if isinstance(action, Carry) else None

    def _issued(self, now: float, vehicle: VehicleBooks, leg: ev.Leg) -> None:
        books = self.books
        vehicle.leg, vehicle.stage, vehicle.stage_at = leg, None, max(now, vehicle.ready_at)
        vehicle.at_door, vehicle.approached, vehicle.leg_level = False, False, vehicle.level
        vehicle.gauged = False
        books.legs_issued += 1
        if leg.action == "charge":
            self._strike_charge(leg.vehicle)
        elif leg.action == "carry":
            planned = books.plan is not None and books.plan.actions_for(leg.job)  # if not, replay has found a fault
            vehicle.transport, vehicle.full = Transport(planned[0] if planned else Carry(leg.job)), False
            if books.plan and planned:
                books.plan.take(leg.job)
            self._bind(books.jobs[leg.job], leg.target)
            self._leaves_source(now, books.jobs[leg.job])

    def _strike_charge(self, vehicle: int) -> None:
        if self.books.plan and isinstance(self.books.plan.next_of(vehicle), Charge):
            self.books.plan.take(vehicle)

    def _battery_read(self, vehicle: VehicleBooks, level: float) -> None:
        off, vehicle.level = abs(level - level_after_leg(self.scenario, vehicle)), level
        vehicle.gauged = True
        if off > _LEVEL_JUMP and vehicle.leg is None:
            vehicle.full = False
            self.surprises.note_change()
        elif off > _LEVEL_DRIFT:
            self.surprises.note_delay()

    def _stopped(self, now: float, vehicle: VehicleBooks, reason: str) -> None:
        if not vehicle.stopped:
            vehicle.stopped_at = now
        vehicle.stopped = reason
        if self.books.vehicles[1:]:
            self.surprises.note_change()

    def _resumed(self, now: float, vehicle: VehicleBooks, still_busy: float) -> None:
        vehicle.ready_at = min(vehicle.ready_at, now + still_busy)
        if vehicle.stopped and vehicle.leg and self.books.vehicles[1:]:  # the others reckon with the end of its leg
            vehicle.stage_at += now - max(vehicle.stopped_at, vehicle.stage_at)
        vehicle.stopped = None
        self.surprises.note_change()

    def _leg_reported(
        self,
        now: float,
        vehicle: VehicleBooks,
        leg: ev.Leg,
        event: ev.LegProgress | ev.LegArrived | ev.LegDone | ev.LegFailed,
    ) -> None:
        if isinstance(event, ev.LegFailed):
            self._leg_failed(now, vehicle, leg, event)
            return
        if leg.action != "charge":  # which is no order
            vehicle.order, vehicle.abandoned = leg.id, None
        expected = leg_end(self.scenario, vehicle)
        if isinstance(event, ev.LegDone):
            self.surprises.note_time(now, expected)
            vehicle.ready_at = min(vehicle.ready_at, now)
            if not vehicle.gauged:
                vehicle.level = level_after_leg(self.scenario, vehicle)
            vehicle.leg, vehicle.position, vehicle.anchored = None, leg.target, True
            vehicle.approached = leg.action == "drive"
            vehicle.full |= leg.level is not None and (leg.level == 1 or vehicle.level < leg.level - LEVEL_DUST)
            if leg.action in _MOVES_JOB:
                self._dropped(now, vehicle)
        elif isinstance(event, ev.LegArrived):
            vehicle.at_door, vehicle.stage_at = True, now
            self.surprises.note_time(leg_end(self.scenario, vehicle), expected)
        elif leg.action != "charge" and not ev.reached(vehicle.stage, event.stage):
            vehicle.stage, vehicle.stage_at = event.stage, max(now, vehicle.ready_at)
            if not vehicle.at_door:
                self.surprises.note_time(leg_end(self.scenario, vehicle), expected)
            if vehicle.transport and ev.reached(event.stage, "loaded"):
                self._board(vehicle.transport)

    def _leg_failed(self, now: float, vehicle: VehicleBooks, leg: ev.Leg, event: ev.LegFailed) -> None:
        vehicle.leg, vehicle.anchored = None, False
        self.surprises.note_delay()
        transport = None if leg.action == "drive" else vehicle.transport
        if transport and event.given_up:
            vehicle.abandoned = leg
            vehicle.disown(leg)
        if transport and transport.done_at_target and event.job_at == "unknown":
            self._dropped(now, vehicle)
            return
        contradicted = transport is not None and transport.done_at_target
        if transport:
            transport.done_at_target = False
        if transport and transport.scrapped:
            self._scrapped(transport.job)
            return
        if transport and event.job_at == "origin":
            self._unpick(vehicle)
        elif transport and event.job_at == "vehicle":
            self._board(transport)
        if event.ask or contradicted:
            self._ask(leg, event)

    def _ask(self, leg: ev.Leg, event: ev.LegFailed) -> None:
        known = event.job_at != "unknown"
        where = {"origin": f"at {leg.origin}", "vehicle": "on the vehicle"}.get(event.job_at)
        advice = f"Retry if it is {where}, or say where it is." if known else "Say where it is."
        errand = leg.job or "charging"
        message = f"{leg.job} was to go from {leg.origin} to {leg.target}, but {event.reason}. {advice}"
        if leg.action == "drive":
            message = f"The drive to {leg.target} for {errand} failed: {event.reason}. Retry when the way is clear."
        elif leg.action == "charge":
            message = f"Charging at {leg.target} failed: {event.reason}. See to the charger, then retry."
        jobs = [leg.job] if leg.job else []
        if jobs and leg.job not in self.books.jobs and (waiting := self.next_job(self.books.vehicles[leg.vehicle])):
            jobs.append(waiting.name)  # a drive may outlast the job that it was for
        alarm = ev.Alarm("task_failed" if known else "job_unknown", message, tuple(jobs))
        self.books.questions.append(Question(alarm, retry_settles=known, about_place=leg.action in _MOVES_JOB))

    def _strayed(self, vehicle: VehicleBooks, order: str, its_job: str) -> None:
        books = self.books
        leg, vehicle.abandoned = vehicle.abandoned, None
        vehicle.order, vehicle.anchored, vehicle.stray = order, False, None
        if leg and leg.id == order and leg.job in books.jobs:
            self._ask(
                leg, ev.LegFailed(order, "the vehicle went on with that after it was given up", "unknown", ask=True)
            )
            return
        in_reach = (job.name for job in (*books.in_stations(), self.next_job(vehicle)) if job)
        jobs = tuple(dict.fromkeys(filter(None, (its_job, *in_reach))))
        closed = "" if its_job in books.jobs else ", which is no open job"
        message = (
            f"The vehicle picked or dropped a load under order {order}, which it was not meant to run. "
            + (f"That was for {its_job}{closed}. " if its_job else "")
            + f"Check the vehicle and {', '.join(jobs) or 'the line'}. "
            "Take off any load that is no open job, say where any moved job is, then retry."
        )
        books.questions.append(Question(ev.Alarm("vehicle_strayed", message, jobs), retry_settles=True))
