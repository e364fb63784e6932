"""The plan as the books hold it: a list of actions that is changed in place, at a cost that its length does not set."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import Annotated, Any, cast

from pydantic import GetCoreSchemaHandler, GetPydanticSchema
from pydantic_core import CoreSchema, core_schema

from planners.model.actions import Action, Carry, Charge


def _stored_action(_: Any, __: GetCoreSchemaHandler) -> CoreSchema:
    name, number = core_schema.str_schema(), core_schema.int_schema()
    carry: list[CoreSchema] = [core_schema.literal_schema(["carry"]), name, core_schema.nullable_schema(name), number]
    charge: list[CoreSchema] = [core_schema.literal_schema(["charge"]), number, core_schema.float_schema()]
    return core_schema.no_info_after_validator_function(
        lambda stored: (Carry if stored[0] == "carry" else Charge)(*stored[1:]),
        core_schema.union_schema([core_schema.tuple_schema(carry), core_schema.tuple_schema(charge)]),
        serialization=core_schema.plain_serializer_function_ser_schema(
            lambda action: ("carry" if isinstance(action, Carry) else "charge", *action)
        ),
    )


# In a journal, an action is a list of its kind and its fields.
StoredAction = Annotated[Action, GetPydanticSchema(_stored_action)]
StoredCarry = Annotated[Carry, GetPydanticSchema(_stored_action)]
Subject = str | int


def subject(action: Action) -> Subject:
    """What an action is about: the job that is carried, or the number of the vehicle that charges."""
    return action.job if isinstance(action, Carry) else action.vehicle


class Agenda:
    """Each action has a rank. Ranks rise along the plan, with gaps, and may be negative."""

    def __init__(self, actions: Iterable[Action] = ()) -> None:
        self._actions: OrderedDict[int, Action] = OrderedDict()
        self._ranks: dict[Subject, list[int]] = {}  # rising
        self._turns: dict[int, list[int]] = {}  # by vehicle, a heap like the next
        self._entries: dict[str | None, list[int]] = {}  # by target, a heap; ranks that are gone leave it late
        self._lowest = self._highest = 0
        self.extend(actions)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        actions = handler.generate_schema(list[StoredAction])
        as_list = core_schema.plain_serializer_function_ser_schema(list, return_schema=actions)
        return core_schema.no_info_after_validator_function(cls, actions, serialization=as_list)

    def __iter__(self) -> Iterator[Action]:
        return iter(self._actions.values())

    def __len__(self) -> int:
        return len(self._actions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Agenda) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Agenda({list(self)})"

    @property
    def first_task(self) -> Carry | None:
        for action in self._actions.values():
            if isinstance(action, Carry):
                return action
        return None

    def next_of(self, vehicle: int) -> Action | None:
        turns = self._live(self._turns.setdefault(vehicle, []))
        return self._actions[turns[0]] if turns else None

    def rank(self, job: str) -> int:
        """Of the job's next action."""
        return self._ranks[job][0]

    def actions_for(self, job: str) -> list[Carry]:
        return [cast(Carry, self._actions[rank]) for rank in self._ranks.get(job, ())]

    def about(self, subjects: Iterable[Subject]) -> tuple[Action, ...]:
        """The plan without the other jobs, which is valid too."""
        ranks = sorted(rank for about in subjects for rank in self._ranks.get(about, ()))
        return tuple(map(self._actions.__getitem__, ranks))

    def count(self, about: Subject) -> int:
        return len(self._ranks.get(about, ()))

    def is_first_into(self, location: str, job: str, number: int) -> bool:
        """Whether no action before the job's `number`-th, from 1, may bring anything to this location."""
        rank = self._ranks[job][number - 1]
        return all(rank <= entries[0] for target in (location, None) if (entries := self._live_entries(target)))

    def extend(self, actions: Iterable[Action]) -> None:
        for action in actions:
            self._highest += 1
            self._actions[self._highest] = action
            self._ranks.setdefault(subject(action), []).append(self._highest)
            self._note_entry(action, self._highest)

    def put_first(self, action: Action) -> None:
        self._lowest -= 1
        self._actions[self._lowest] = action
        self._actions.move_to_end(self._lowest, last=False)
        self._ranks.setdefault(subject(action), []).insert(0, self._lowest)
        self._note_entry(action, self._lowest)

    def take(self, about: Subject) -> Action:
        """Remove a job's next task, or a vehicle's next charge."""
        ranks = self._ranks[about]
        if len(ranks) == 1:
            del self._ranks[about]
        return self._actions.pop(ranks.pop(0))

    def strike(self, about: Subject) -> None:
        """Remove all a job's tasks or a vehicle's charges, which leaves a valid plan valid."""
        for rank in self._ranks.pop(about, ()):
            del self._actions[rank]

    def begin_with(self, actions: Sequence[Action]) -> None:
        """Put first a plan that empties the line, in place of all tasks of its jobs and of all charges."""
        for about in {*map(subject, actions), *self._turns}:
            self.strike(about)
        for action in reversed(actions):
            self.put_first(action)

    def exchange(self, job: str, other: str) -> None:
        """Each job gets the other's actions."""
        self._ranks[job], self._ranks[other] = self._ranks[other], self._ranks[job]
        for name in (job, other):
            for rank in self._ranks[name]:
                self._actions[rank] = cast(Carry, self._actions[rank])._replace(job=name)

    def advance(self, actions: Sequence[Action]) -> None:
        """Put these first, each in place of the next one with its subject."""
        for action in actions:
            self.take(subject(action))
        for action in reversed(actions):
            self.put_first(action)

    def overtaken_by(self, actions: Sequence[Action]) -> Iterator[Action]:
        """The actions that these would pass if they were advanced."""
        ranks = {about: iter(self._ranks[about]) for about in set(map(subject, actions))}
        moved = {next(ranks[subject(action)]) for action in actions}
        last = max(moved)
        for rank, action in self._actions.items():
            if rank == last:
                return
            if rank not in moved:
                yield action

    def _note_entry(self, action: Action, rank: int) -> None:
        heappush(self._live(self._turns.setdefault(action.vehicle, [])), rank)
        if isinstance(action, Carry):
            heappush(self._live_entries(action.target), rank)

    def _live_entries(self, target: str | None) -> list[int]:
        return self._live(self._entries.setdefault(target, []))

    def _live(self, ranks: list[int]) -> list[int]:
        while ranks and ranks[0] not in self._actions:
            heappop(ranks)
        return ranks
