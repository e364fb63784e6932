"""The position-indexed ILP of von Bothmer, Mihalák and Winands (section 4.1), whose equation numbers are used here.

It keeps their X and C. Their conditional constraints become balances of what each place holds, and their Y and
big M become a balance of the processing that each place has left, which is both smaller and tighter.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from pulp import LpAffineExpression, LpBinary, LpProblem, LpVariable, lpSum

from planners.compiled.problem import Ints, Problem


class Onward(NamedTuple):
    """What follows when only part of a plan is modelled."""

    origin: int  # where the AGV goes next
    tail: float  # the time from that pick-up to the end of the plan
    tails: Mapping[int, float]  # the same for the next time that each move is made


class Place(NamedTuple):
    station: int
    number: int
    move: int | None  # what the job that it holds at the start waits for
    left: float  # and how long until that job is ready


def model_size(problem: Problem, moves: Ints) -> int:
    """About how many variables the model has."""
    used = np.unique(moves)
    visits = np.bincount(
        np.concatenate([problem.target[moves], problem.origin[problem.held_move]]), minlength=len(problem.capacity)
    )
    places = np.minimum(problem.capacity, visits)
    lots = min(len(np.unique(problem.release)), len(moves))
    per_place = 3 * places[problem.target[used]].sum() + places.sum() + len(problem.held_move)
    return len(moves) * (len(used) ** 2 + int(per_place) + lots)


class Formulation:
    """The best order of the given moves. Times count from `problem.now`, except for the makespan."""

    def __init__(self, problem: Problem, moves: Ints, onward: Onward | None = None) -> None:
        self.problem = problem
        self.counts = Counter(sorted(moves.tolist()))
        self.positions = range(len(moves))
        self.model = model = LpProblem("agvtwin")
        self.x = {(m, p): model.add_variable(f"X_{m}_{p}", cat=LpBinary) for m in self.counts for p in self.positions}
        self.completion = [model.add_variable(f"C_{p}", 0) for p in self.positions]
        self.duration = [b - a for a, b in zip([0, *self.completion], self.completion, strict=False)]
        self.makespan = model.add_variable("makespan", 0)
        self.onward = onward
        model.setObjective(self.makespan + 0)
        model += self.makespan >= problem.now + self.completion[-1]
        self._one_task_a_position()
        self._every_task_made()
        self._vehicle()
        self._releases()
        for station in np.flatnonzero(problem.capacity).tolist():
            self._station(station)

    def order(self, values: Mapping[tuple[int, int], float]) -> Ints:
        """The moves that values of X stand for."""
        return np.array([max(self.counts, key=lambda m: values[m, p]) for p in self.positions], np.int32)

    def _one_task_a_position(self) -> None:
        """(2)"""
        for p in self.positions:
            self.model += lpSum(self.x[m, p] for m in self.counts) == 1

    def _every_task_made(self) -> None:
        """(3)"""
        for m, count in self.counts.items():
            self.model += lpSum(self.x[m, p] for p in self.positions) == count

    def _successions(self) -> Iterator[tuple[int, int, float]]:
        """The pairs of moves that can follow each other, with the least time from the one's end to the other's."""
        problem = self.problem
        origin, target, single = problem.origin, problem.target, problem.capacity == 1
        for a, b in product(self.counts, repeat=2):
            gap = problem.empty[target[a], origin[b]]
            if single[target[a]] and origin[b] == target[a]:
                if b == a + 1:
                    yield a, b, float(max(gap, problem.work[a]) + problem.carry[b])
            elif not (single[target[a]] and target[b] == target[a]) and not (
                single[origin[a]] and origin[b] == origin[a]
            ):
                yield a, b, float(gap + problem.carry[b])

    def _vehicle(self) -> None:
        """(6) and (7). Z is 1 if move a is at position p - 1 and move b at position p."""
        problem, model, x = self.problem, self.model, self.x
        first = problem.empty[problem.position, problem.origin] + problem.carry
        model += self.duration[0] >= lpSum(float(first[m]) * x[m, 0] for m in self.counts)
        successions = list(self._successions())
        for p in self.positions[1:]:
            leaving, arriving, least = defaultdict(list), defaultdict(list), []
            for a, b, time in successions:
                z = model.add_variable(f"Z_{a}_{b}_{p}", 0)
                leaving[a].append(z)
                arriving[b].append(z)
                least.append((z, time))
            for m in self.counts:
                model += lpSum(leaving[m]) == x[m, p - 1]
                model += lpSum(arriving[m]) == x[m, p]
            model += self.duration[p] >= LpAffineExpression(least)
        if self.onward:
            last, drive = self.positions[-1], problem.empty[problem.target, self.onward.origin]
            rest = lpSum(float(drive[m]) * x[m, last] for m in self.counts) + self.onward.tail
            model += self.makespan >= problem.now + self.completion[last] + rest

    def _split(self, name: str, m: int, p: int, ways: int) -> list[LpVariable]:
        """One variable for each way in which a move can be made."""
        if ways == 1:
            return [self.x[m, p]]
        parts = [self.model.add_variable(f"{name}_{m}_{p}_{way}", cat=LpBinary) for way in range(ways)]
        self.model += lpSum(parts) == self.x[m, p]
        return parts

    def _releases(self) -> None:
        """No pick-up before the job's release, or while a station is down. Jobs released together form a lot."""
        problem, earliest = self.problem, defaultdict(list)
        for m, count in self.counts.items():
            kind = problem.kind[m]
            waiting = problem.release[problem.first_release[kind] :][:count]
            times = waiting if m == problem.first_move[kind] else np.zeros(count)
            lots = Counter((np.maximum(times, max(problem.earliest[m], problem.now)) - problem.now).tolist())
            taken = [self._split("Lot", m, p, len(lots)) for p in self.positions]
            for lot, (release, size) in enumerate(lots.items()):
                if len(lots) > 1:
                    self.model += lpSum(ways[lot] for ways in taken) == size
                for p in self.positions if release > 0 else ():
                    earliest[p].append((release + float(problem.carry[m])) * taken[p][lot])
        for p, terms in earliest.items():
            self.model += self.completion[p] >= lpSum(terms)

    def _station(self, station: int) -> None:
        """Each job that comes or goes uses one of the station's places."""
        problem = self.problem
        arrivals = [m for m in self.counts if problem.target[m] == station]
        departures = [m for m in self.counts if problem.origin[m] == station]
        held = [
            (int(m), max(0.0, float(ready) - problem.now))
            for m, ready in zip(problem.held_move, problem.held_ready, strict=True)
            if problem.origin[m] == station
        ]
        ways = min(int(problem.capacity[station]), len(held) + sum(self.counts[m] for m in arrivals))
        enters = {(m + 1, p): self._split("In", m, p, ways) for m in arrivals for p in self.positions}
        leaves = {(m, p): self._split("Out", m, p, ways) for m in departures for p in self.positions}
        for number in range(ways):
            place = Place(station, number, *(held[number] if number < len(held) else (None, 0.0)))
            self._place(place, *({key: parts[number] for key, parts in uses.items()} for uses in (enters, leaves)))

    def _place(
        self, place: Place, enters: Mapping[tuple[int, int], LpVariable], leaves: Mapping[tuple[int, int], LpVariable]
    ) -> None:
        """(4), (5) and (8) to (10). H is 1 while the place holds a job that waits for move m; R is its time left."""
        problem, model, name = self.problem, self.model, f"{place.station}_{place.number}"
        waits_for = sorted({m for m, _ in [*enters, *leaves]} | ({place.move} if place.move is not None else set()))
        work = {m: float(problem.work[m - 1]) for m in waits_for}
        longest = {m: max(work[m], place.left if m == place.move else 0.0) for m in waits_for}
        holds = {m: int(m == place.move) for m in waits_for}
        left = place.left
        for p in self.positions:
            came = {m: enters.get((m, p), 0) for m in waits_for}
            went = {m: leaves.get((m, p), 0) for m in waits_for}
            held, holds = holds, {m: model.add_variable(f"H_{name}_{m}_{p}", cat=LpBinary) for m in waits_for}
            for m in waits_for:
                model += holds[m] == held[m] + came[m] - went[m]
                model += holds[m] >= came[m]  # (4): what leaves was there before
            model += lpSum([*holds.values(), *went.values()]) <= 1  # (5)
            had, left = left, model.add_variable(f"R_{name}_{p}", 0)
            added = lpSum(work[m] * came[m] for m in waits_for)
            carrying = lpSum(float(problem.carry[m - 1]) * came[m] + float(problem.carry[m]) * went[m] for m in came)
            model += left >= added
            model += left >= had + added - (self.duration[p] - carrying)
            model += left <= lpSum(longest[m] * holds[m] for m in waits_for)  # so a job leaves only when it is done
        if self.onward:
            rest = lpSum(self.onward.tails.get(m, 0.0) * holds[m] for m in waits_for)
            model += self.makespan >= problem.now + self.completion[-1] + left + rest
