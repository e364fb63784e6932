"""How each event changes the books, and whether it came as a surprise."""

from dispatch.core import events as ev
from dispatch.core.agenda import Agenda
from dispatch.core.backlog import WINDOW
from dispatch.core.books import Downtime, JobRecord, Transport
from dispatch.core.expectations import planned_ready
from dispatch.core.journeys import way_out
from dispatch.core.legs import LegKeeper
from dispatch.core.queues import NOT_YET, move_up
from dispatch.core.wear import with_learned_battery
from planners.model.actions import Carry, Charge
from planners.model.rules import targets
from planners.model.state import AT_SOURCE

_MAY_OPEN_DOOR = (ev.OrderPlaced, ev.OrderCancelled, ev.JobScrapped, ev.JobLocated, ev.StationDown, ev.StationUp)


class Bookkeeper(LegKeeper):
    """Takes every event, and enters those of the stations, order entry and the operator itself."""

    def apply(self, now: float, event: ev.Event) -> None:
        """Enter an event in the books. One that repeats or no longer applies changes nothing."""
        books = self.books
        self.events_seen += 1
        match event:
            case ev.Leg():
                self._issued(now, books.vehicles[event.vehicle], event)
            case ev.LegProgress() | ev.LegArrived() | ev.LegDone() | ev.LegFailed():
                for vehicle in books.vehicles:
                    if vehicle.leg and vehicle.leg.id == event.leg:
                        self._leg_reported(now, vehicle, vehicle.leg, event)
            case ev.StationDone():
                self._station_done(now, event)
            case ev.PlanAdopted():
                self._adopted(now, event)
            case ev.TasksAdvanced() if books.plan:
                books.plan.advance(event.actions)
            case ev.JobsExchanged() if books.plan:
                books.plan.exchange(event.job, event.other)
            case ev.ChargeRevised() if books.plan is not None:
                self._strike_charge(event.vehicle)
                if event.level is not None:
                    books.plan.put_first(Charge(event.vehicle, event.level))
            case ev.BatteryRead():
                self._battery_read(books.vehicles[event.vehicle], min(1.0, max(0.0, event.level)))
            case ev.BatteryLearned():
                books.battery, self.scenario = event, with_learned_battery(self._stated, event)
                self.surprises.note_change()
            case ev.HabitLearned():
                vehicle = books.vehicles[event.vehicle]
                others = tuple(habit for habit in vehicle.habits if habit != event.habit)
                vehicle.habits = (*others, event.habit) if event.holds else others
            case ev.VehicleFound():
                vehicle = books.vehicles[event.vehicle]
                vehicle.position, vehicle.order, vehicle.anchored = event.location, event.order, False
                if books.legs_issued:
                    self.surprises.note_delay()
            case ev.StraySeen():
                books.vehicles[event.vehicle].stray = event.order
            case ev.VehicleStrayed():
                self._strayed(books.vehicles[event.vehicle], event.order, event.job)
            case ev.VehicleStopped():
                self._stopped(now, books.vehicles[event.vehicle], event.reason)
            case ev.VehicleResumed():
                self._resumed(now, books.vehicles[event.vehicle], self.scenario.opening.vehicles[event.vehicle].busy)
            case ev.StationDown():
                downtime = books.down.setdefault(event.station, Downtime(now, None, False))
                downtime.until = None if event.duration is None else now + event.duration
                downtime.by_operator |= event.by_operator
                self.surprises.note_change()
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
                self._move_up(now)
            case ev.JobLocated():
                self._located(now, event)
                self._move_up(now)
            case ev.Paused() | ev.Resumed():
                books.paused = isinstance(event, ev.Paused)
                self.surprises.note_delay()
            case ev.Retried():
                books.questions = [question for question in books.questions if not question.retry_settles]
        if isinstance(event, _MAY_OPEN_DOOR):
            self._admit(now)

    def cancellable(self, order: str) -> list[JobRecord]:
        return self.backlog.waiting(order)

    def _adopted(self, now: float, event: ev.PlanAdopted) -> None:
        books = self.books
        if books.planned_makespan is None:
            books.planned_makespan = event.makespan
        if event.whole:
            books.plan = Agenda(event.actions)
            return
        if books.plan is None:
            waiting = (job for job in books.jobs.values() if job.step == AT_SOURCE and not books.carrier(job.name))
            books.plan = Agenda(task for job in waiting for task in way_out(self.scenario, job.as_job()))
        books.plan.begin_with(event.actions)
        if self.backlog.jobs - self.backlog.queued_jobs >= WINDOW // 2 and event.actions and not books.down:
            self.pace = (event.makespan - now) / len(event.actions)

    def _station_done(self, now: float, event: ev.StationDone) -> None:
        books = self.books
        job = books.jobs.get(event.job)
        if job is None:
            return
        vehicle = books.carrier(job.name)
        if job.name in books.places[event.station]:
            if not job.done:
                self.surprises.note_time(now, planned_ready(self.scenario, job))
                job.done, job.done_at = True, now
                move_up(self.scenario, books, event.station, now)
        elif vehicle and vehicle.transport and job.ends(self.scenario)[1] == event.station:
            vehicle.transport.done_at_target = True
            if vehicle.leg is None:  # the carry broke off unseen, and the station knows how it ended
                self._settle(job.name)
                self._dropped(now, vehicle)

    def _station_up(self, now: float, station: str) -> None:
        if station not in self.books.down:
            return
        move_up(self.scenario, self.books, station, now)
        downtime = self.books.down.pop(station)
        for name in self.books.places[station]:
            job = self.books.jobs[name]
            waits = job.queued and not job.done
            job.since = NOT_YET if waits else job.since + (now - max(downtime.since, job.since))
        move_up(self.scenario, self.books, station, now)
        self.surprises.note_change()

    def _order_placed(self, now: float, event: ev.OrderPlaced) -> None:
        kind = self.scenario.types[event.type]
        due = now + kind.due_within if event.due is None and kind.due_within is not None else event.due
        jobs = self.books.add_jobs(event.order, event.type, event.count, now, due, event.weight or kind.weight)
        self.backlog.add(jobs)
        if self.books.plan is not None:  # the line is empty by then, so this is valid
            for job in jobs:
                self.books.plan.extend(way_out(self.scenario, job.as_job()))
        self.surprises.ever = True

    def _located(self, now: float, event: ev.JobLocated) -> None:
        books = self.books
        job = books.jobs.get(event.job)
        if job is None:
            return
        self._settle(job.name)
        vehicle, transport = books.carrier(job.name) or books.vehicles[event.vehicle], books.transport_of(job.name)
        if transport and vehicle.leg:
            if event.step != job.step + 1 and vehicle.leg.action != "drive":
                vehicle.abandoned = vehicle.leg
            if event.step not in (None, job.step + 1):
                vehicle.disown(vehicle.leg)
            vehicle.leg, vehicle.anchored = None, False
        if transport and transport.scrapped:  # it is on the line after all, and its tasks are out of the plan
            transport.scrapped, books.plan = False, None
        if event.step is None:
            if transport is None:
                transport = vehicle.transport = Transport(Carry(job.name, vehicle=event.vehicle))
                books.plan = None
                self.backlog.remove(job)
                self._bind(job, min(targets(self.scenario, job.as_job()), key=lambda name: self._is_full(name, job)))
            self._board(transport)
        elif transport and event.step == job.step + 1:
            if job.target and event.station not in (None, job.target):
                job.target, books.plan = event.station, None
            self._dropped(now, vehicle)
        else:
            if transport:
                self._unpick(vehicle)
            if event.step != job.step or (job.station and event.station not in (None, job.station)):
                books.plan = None
                self._put(now, job, event.step, event.station)
        job.done = job.vouched = event.done and job.step != AT_SOURCE
        job.done_at = now
        self.surprises.note_change()
