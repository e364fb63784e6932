"""How each event changes the books, and whether it came as a surprise."""

from collections import deque

from dispatch.core import events as ev
from dispatch.core.books import Books, Downtime, JobRecord, Question, Transport
from dispatch.core.expectations import leg_end, planned_ready
from planners.model.state import AT_SOURCE
from scenarios.model.scenario import Scenario

TOLERANCE = 1e-9


class Bookkeeper:
    def __init__(self, scenario: Scenario, books: Books) -> None:
        self.scenario = scenario
        self.books = books
        self._drifted = False  # something took another time than planned
        self._drift = 0.0  # by how much, in all
        self._changed = True  # the work or the line itself is different

    def apply(self, now: float, event: ev.Event) -> None:
        """Enter an event in the books. One that repeats or no longer applies changes nothing."""
        books = self.books
        match event:
            case ev.Leg():
                self._issued(now, event)
            case ev.LegProgress() | ev.LegDone() | ev.LegFailed():
                if books.leg and books.leg.id == event.leg:
                    self._leg_reported(now, books.leg, event)
            case ev.StationDone():
                self._station_done(now, event)
            case ev.PlanAdopted():
                books.sequence = deque(event.sequence)
                if books.planned_makespan is None:
                    books.planned_makespan = event.makespan
            case ev.VehicleFound():
                books.position, books.vehicle_order, books.anchored = event.location, event.order, False
                self._drifted |= books.legs_issued > 0
            case ev.VehicleStrayed():
                self._strayed(event.order)
            case ev.VehicleStopped():
                books.stopped = event.reason
            case ev.VehicleResumed():
                books.stopped, self._changed = None, True
            case ev.StationDown():
                downtime = books.down.setdefault(event.station, Downtime(now, None, False))
                downtime.until = None if event.duration is None else now + event.duration
                downtime.by_operator |= event.by_operator
                self._changed = True
            case ev.StationUp():
                self._station_up(now, event.station)
            case ev.OrderPlaced():
                self._order_placed(now, event)
            case ev.OrderCancelled():
                waiting = [job.name for job in self.cancellable(event.order)]
                books.cancelled += len(waiting)
                self._withdraw(waiting)
            case ev.JobScrapped():
                self._scrapped(event.job)
            case ev.JobLocated():
                self._located(now, event)
            case ev.Paused() | ev.Resumed():
                books.paused, self._drifted = isinstance(event, ev.Paused), True
            case ev.Retried():
                books.questions = [question for question in books.questions if not question.retry_settles]

    def next_job(self) -> JobRecord | None:
        books = self.books
        if books.transport:
            return books.jobs[books.transport.job]
        return books.jobs[books.sequence[0]] if books.sequence else None

    def cancellable(self, order: str) -> list[JobRecord]:
        books = self.books
        at_source = (job for job in books.jobs.values() if job.order == order and job.step == AT_SOURCE)
        return [job for job in at_source if not books.transporting(job.name)]

    def _issued(self, now: float, leg: ev.Leg) -> None:
        books = self.books
        books.leg, books.stage, books.stage_at = leg, None, now
        books.legs_issued += 1
        if leg.action == "carry":
            assert books.sequence is not None
            books.transport = Transport(books.sequence.popleft())

    def _leg_reported(self, now: float, leg: ev.Leg, event: ev.LegProgress | ev.LegDone | ev.LegFailed) -> None:
        books = self.books
        if isinstance(event, ev.LegFailed):
            self._leg_failed(now, leg, event)
            return
        books.vehicle_order, books.abandoned = leg.id, None
        expected = leg_end(self.scenario, books)
        if isinstance(event, ev.LegDone):
            self._expected(now, expected)
            books.leg, books.position, books.anchored = None, leg.target, True
            if leg.action != "drive":
                self._dropped(now)
        elif not ev.reached(books.stage, event.stage):
            books.stage, books.stage_at = event.stage, now
            self._expected(leg_end(self.scenario, books), expected)
            if books.transport and ev.reached(event.stage, "loaded"):
                self._board(books.transport)

    def _leg_failed(self, now: float, leg: ev.Leg, event: ev.LegFailed) -> None:
        books = self.books
        books.leg, books.anchored, self._drifted = None, False, True
        transport = None if leg.action == "drive" else books.transport
        if transport and transport.done_at_target and event.job_at == "unknown":
            self._dropped(now)
            return
        contradicted = transport is not None and transport.done_at_target
        if transport:
            transport.done_at_target = False
        if transport and transport.scrapped:
            self._scrapped(transport.job)
            return
        if transport and event.job_at == "origin":
            self._unpick()
        elif transport and event.job_at == "vehicle":
            self._board(transport)
        if event.ask or contradicted:
            self._ask(leg, event)

    def _ask(self, leg: ev.Leg, event: ev.LegFailed) -> None:
        known = event.job_at != "unknown"
        where = {"origin": f"at {leg.origin}", "vehicle": "on the vehicle"}.get(event.job_at)
        advice = f"Retry if it is {where}, or say where it is." if known else "Say where it is."
        message = f"{leg.job} was to go from {leg.origin} to {leg.target}, but {event.reason}. {advice}"
        if leg.action == "drive":
            message = f"The drive to {leg.target} for {leg.job} failed: {event.reason}. Retry when the way is clear."
        alarm = ev.Alarm("task_failed" if known else "job_unknown", message, (leg.job,))
        self.books.questions.append(Question(alarm, retry_settles=known))

    def _strayed(self, order: str) -> None:
        books = self.books
        leg, books.abandoned = books.abandoned, None
        books.vehicle_order, books.anchored = order, False
        if leg and leg.id == order and leg.job in books.jobs:
            self._ask(
                leg, ev.LegFailed(order, "the vehicle went on with that after it was given up", "unknown", ask=True)
            )
            return
        jobs = [name for names in books.places.values() for name in names]
        if (job := self.next_job()) and job.name not in jobs:
            jobs.append(job.name)
        message = (
            f"The vehicle picked a load under order {order}, which it was not meant to run. "
            f"Check {', '.join(jobs) or 'the line'}, say where any moved job is, then retry."
        )
        books.questions.append(Question(ev.Alarm("vehicle_strayed", message, tuple(jobs)), retry_settles=True))

    def _station_done(self, now: float, event: ev.StationDone) -> None:
        books = self.books
        job = books.jobs.get(event.job)
        if job is None:
            return
        if job.name in books.places[event.station]:
            if not job.done:
                self._expected(now, planned_ready(self.scenario, job))
            job.done = True
        elif books.transport and books.transporting(job.name) and job.ends(self.scenario)[1] == event.station:
            books.transport.done_at_target = True
            if books.leg is None:  # the carry broke off unseen, and the station knows how it ended
                self._settle(job.name)
                self._dropped(now)

    def _station_up(self, now: float, station: str) -> None:
        downtime = self.books.down.pop(station, None)
        if downtime is None:
            return
        for name in self.books.places[station]:
            job = self.books.jobs[name]
            job.since += now - max(downtime.since, job.since)
        self._changed = True

    def _order_placed(self, now: float, event: ev.OrderPlaced) -> None:
        names = self.books.add_jobs(event.order, event.type, event.count, now)
        tasks = len(self.scenario.routes[event.type]) + 1
        if self.books.sequence is not None:  # the line is empty by then, so this is valid
            self.books.sequence.extend(name for name in names for _ in range(tasks))
        self._changed = True

    def _scrapped(self, name: str) -> None:
        books = self.books
        if name not in books.jobs:
            return
        if books.transport and books.transporting(name) and books.leg and books.leg.action != "drive":
            books.transport.scrapped = True  # written off when the leg ends
            self._unplan({name})
        else:
            books.scrapped += 1
            self._withdraw([name])

    def _located(self, now: float, event: ev.JobLocated) -> None:
        books = self.books
        job = books.jobs.get(event.job)
        if job is None:
            return
        self._settle(job.name)
        transport = books.transport if books.transporting(job.name) else None
        if transport and books.leg:
            if event.step != job.step + 1 and books.leg.action != "drive":
                books.abandoned = books.leg
            if event.step not in (None, job.step + 1):
                books.vehicle_order = None  # should the vehicle turn out to have picked it after all, that is news
            books.leg, books.anchored = None, False
        if transport and transport.scrapped:  # it is on the line after all, and its tasks are out of the plan
            transport.scrapped, books.sequence = False, None
        if event.step is None:
            if transport is None:
                transport = books.transport = Transport(job.name)
                books.sequence = None
            self._board(transport)
        elif transport and event.step == job.step + 1:
            self._dropped(now)
        else:
            if transport:
                self._unpick()
            if event.step != job.step:
                books.sequence = None
                self._put(now, job, event.step)
        job.done = job.vouched = event.done and job.step != AT_SOURCE
        self._changed = True

    # Moving jobs in the books

    def _vacate(self, job: JobRecord) -> None:
        place = self.books.places.get(job.ends(self.scenario)[0], [])
        if job.name in place:
            place.remove(job.name)

    def _board(self, transport: Transport) -> None:
        transport.aboard = True
        self._vacate(self.books.jobs[transport.job])

    def _unpick(self) -> None:
        books = self.books
        assert books.transport is not None
        job = books.jobs[books.transport.job]
        if books.transport.aboard and job.step != AT_SOURCE:
            books.places[job.ends(self.scenario)[0]].append(job.name)
        if books.sequence is not None:
            books.sequence.appendleft(job.name)
        books.transport = None

    def _dropped(self, now: float) -> None:
        books = self.books
        transport, books.transport = books.transport, None
        assert transport is not None
        job = books.jobs[transport.job]
        books.tasks_done += 1
        if transport.scrapped:
            self._scrapped(job.name)
        else:
            self._put(now, job, job.step + 1)
            job.done = transport.done_at_target

    def _put(self, now: float, job: JobRecord, step: int) -> None:
        books, route = self.books, self.scenario.routes[job.type]
        self._vacate(job)
        if step == len(route):
            del books.jobs[job.name]
            books.delivered += 1
            books.makespan = now
            return
        job.step, job.since, job.done, job.vouched = step, now, False, False
        if step != AT_SOURCE:
            books.places[route[step].station].append(job.name)

    def _withdraw(self, names: list[str]) -> None:
        books = self.books
        for name in names:
            self._vacate(books.jobs.pop(name))
            self._settle(name)
            if books.transporting(name):
                books.transport = None
        self._unplan(set(names))

    def _unplan(self, names: set[str]) -> None:
        """Taking whole jobs out of a valid sequence leaves it valid."""
        if self.books.sequence is not None:
            self.books.sequence = deque(name for name in self.books.sequence if name not in names)
        self._changed = True

    def _settle(self, name: str) -> None:
        questions = self.books.questions
        self.books.questions = [q for q in questions if q.alarm.jobs != (name,) or q.alarm.kind == "vehicle_strayed"]

    def _expected(self, actual: float, planned: float) -> None:
        self._drift += abs(actual - planned)
        self._drifted |= abs(actual - planned) > TOLERANCE * max(1, planned)
