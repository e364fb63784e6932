"""Entering the reported level in the books, and learning by how much the battery is worse than the scenario's."""

import logging
from dataclasses import dataclass

from dispatch.core import events as ev
from dispatch.core.books import VehicleBooks
from dispatch.protocols.interface import Report
from dispatch.session.battery import ROUNDING
from dispatch.session.channel import Channel
from scenarios.model.vehicle import Battery

log = logging.getLogger(__name__)

_NEWS = 0.005  # of a battery: a smaller change of an idle vehicle's level is not worth an entry
_LEAST_SEEN = 0.15  # of a battery, before a rate is drawn from levels that come in whole per cent
_MEMORY = 3.0  # batteries, after which the past counts half
_WORTH_A_PLAN = 0.03  # relative change of a rate
_WILDEST = 3.0  # times what was expected: the rest of a jump is put down to the gauge
_SUSPECT = 1.5  # times what was expected: such a fall counts only when the next leg shows one too


@dataclass
class _Rate:
    time: float = 0.0
    share: float = 0.0

    def add(self, time: float, share: float, believed: float) -> float:
        """Returns the time for a whole battery, which stays as `believed` until it clearly differs."""
        self.time += time
        self.share += min(share, _WILDEST * time / believed + ROUNDING)
        if self.share > _MEMORY:
            self.time, self.share = self.time / 2, self.share / 2
        found = self.time / self.share if self.share >= _LEAST_SEEN and self.time else believed
        return found if abs(found - believed) > _WORTH_A_PLAN * believed else believed


class Gauge:
    """A battery that is better than `stated` changes only the levels: plans never count on more than the scenario."""

    def __init__(self, channel: Channel, own: VehicleBooks, number: int, stated: Battery) -> None:
        self._channel, self._own, self._number, self._stated = channel, own, number, stated
        self._drain, self._fill = _Rate(), _Rate()
        self._rose: tuple[float, float] | None = None  # when the level last did so in this charge, and to what
        self._suspect: tuple[float, float, float] | None = None  # a leg's time, its fall, and the level after it

    @property
    def _believed(self) -> ev.BatteryLearned:
        return self._channel.books.battery or ev.BatteryLearned(self._stated.runtime, self._stated.charge_time)

    def note(self, report: Report, level: float | None) -> None:
        now, believed = self._channel.now, self._believed
        charging = report.battery.charging and not report.stopped
        if self._suspect and (charging or (level or 0.0) > self._suspect[2] + ROUNDING):
            self._suspect = None
        if level is None or not charging or self._own.leg is None or self._own.leg.action != "charge":
            self._rose = None
        elif self._rose is None or level > self._rose[1]:
            if self._rose and level < 1:  # a full one may have been so for a while
                found = self._fill.add(now - self._rose[0], level - self._rose[1], believed.charge_time)
                self._learn(believed.runtime, found)
            self._rose = now, level

    def idle(self, level: float | None) -> None:
        if level is not None and abs(level - self._own.level) >= _NEWS:
            self._channel.record(ev.BatteryRead(level, self._number))

    def leg_ends(self, leg: ev.Leg, level: float | None, planned: float) -> None:
        """The drain is set against the planned time, as that is what plans multiply it by."""
        if level is None:
            return
        used = self._own.leg_level - level
        self._channel.record(ev.BatteryRead(level, self._number))
        if leg.action != "charge" and planned and used > -_NEWS:
            self._drained(planned, used, level)

    def _drained(self, time: float, used: float, level: float) -> None:
        """A gauge jumps once, and often back. A worn battery falls too fast on every leg.

        Believing a jump could hold the line for good, as only further legs would put the belief right.
        """
        believed = self._believed
        expected = time / believed.runtime
        if used > _SUSPECT * expected + ROUNDING:
            earlier, self._suspect = self._suspect, None if self._suspect else (time, used, level)
            if earlier is None:
                return
            time, used = time + earlier[0], used + earlier[1]
        elif expected >= ROUNDING:
            self._suspect = None
        self._learn(self._drain.add(time, used, believed.runtime), believed.charge_time)

    def objection(self, leg: ev.Leg, report: Report, level: float | None, planned: float) -> ev.Alarm | None:
        """Plans keep the reserve as long as a full battery allows it. This is for a battery that no longer does."""
        if level is None:
            return None
        if not leg.job:
            return self._out_of_reach(level, planned / self._believed.runtime)
        back = self._channel.scenario.drive_time(leg.target, self._stated.charger, loaded=False)
        need = (planned + back) / self._believed.runtime
        if report.battery.critical and level <= report.battery.critical:
            cause, advice = "which its factsheet calls critical", "Charge it and raise vehicle.battery.reserve"
        elif level + ROUNDING < need:
            cause, advice = f"and the way to {leg.target} and the charger takes {need:.0%}", "See to the battery"
        else:
            return None
        message = f"The vehicle's battery is too low to take on {leg.job}: it is at {level:.0%}, {cause}."
        return ev.Alarm("battery_low", f"{message} {advice}, or retry to risk the task.")

    def _out_of_reach(self, level: float, need: float) -> ev.Alarm | None:
        """Where it stands, it is easier to help than somewhere on its way."""
        if not need or level + _NEWS >= need + min(ROUNDING, self._stated.reserve, need):
            return None
        message = f"The vehicle may not reach the charger: its battery is at {level:.0%}, and the way takes {need:.0%}."
        return ev.Alarm("battery_low", f"{message} Charge it or take it there by hand, or retry to risk the drive.")

    def _learn(self, runtime: float, charge_time: float) -> None:
        stated = self._stated
        found = ev.BatteryLearned(min(runtime, stated.runtime), max(charge_time, stated.charge_time))
        if found != self._believed:
            unit = self._channel.scenario.time_unit
            log.info("The battery lasts %.3g %s, and charges in %.3g %s.", found.runtime, unit, found.charge_time, unit)
            self._channel.record(found)
