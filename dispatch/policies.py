"""Policies: which planner answers the core's requests for a plan, with how much effort, and who revises it."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from dispatch.core.decisions import Dispatcher
from dispatch.core.revision.greedy import EarliestStart
from dispatch.core.revision.reviser import Reviser
from dispatch.core.revision.waits import WaitFiller
from planners.model.actions import Action, Charge
from planners.model.result import actions_of
from planners.model.rules import Line
from planners.model.state import LineState
from planners.solve import is_warm, plan, warm_up
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario

log = logging.getLogger(__name__)

POLICIES = ("auto", "greedy", "inmcs", "fixed")


@dataclass(frozen=True)
class Policy:
    """`fixed` keeps its first plan, `greedy` decides each task afresh, and the others search again after surprises."""

    name: str = "auto"
    seed: int = 0
    threads: int | None = 1

    def __post_init__(self) -> None:
        if self.name not in POLICIES:
            raise InputError(f"unknown policy {self.name!r}: choose from {', '.join(POLICIES)}")

    @property
    def planner(self) -> str:
        return "auto" if self.name == "fixed" else self.name

    def warm_up(self, stop: threading.Event | None = None, scenario: Scenario | None = None) -> None:
        """Have the kernels compiled, and say so if that takes a while. Setting `stop` gives up the wait."""
        if is_warm(self.planner, scenario):
            warm_up(self.planner, scenario)
            return
        log.info("Compiling the search kernels. This takes about half a minute, once.")
        compiler = threading.Thread(target=warm_up, args=(self.planner, scenario), daemon=True)
        compiler.start()
        while compiler.is_alive() and not (stop and stop.is_set()):
            compiler.join(timeout=0.1)

    def reviser(self, core: Dispatcher) -> Reviser:
        if self.name == "greedy":
            return EarliestStart(
                core, lambda state: actions_of(plan(core.scenario, "greedy", state=state, work_limit=1))
            )
        return Reviser(core) if self.name == "fixed" else WaitFiller(core)

    def searches(self, *, has_plan: bool) -> bool:
        return self.name != "fixed" or not has_plan

    def search(
        self,
        scenario: Scenario,
        state: LineState,
        incumbent: Sequence[Action] | None,
        *,
        work_limit: int | None = None,
        time_limit: float | None = None,
        frozen_until: float = 0.0,
        stop: threading.Event | None = None,
    ) -> tuple[Action, ...]:
        """A plan from `state`. The incumbent's pick-ups before `frozen_until` stay: they happen meanwhile."""
        frozen: list[Action] = []
        if incumbent is not None and frozen_until > state.now:
            line = Line(scenario, state)
            for action in incumbent:
                if isinstance(action, Charge) or line.price(action).pickup >= frozen_until:
                    break
                line.apply(action)
                frozen.append(action)
            state, incumbent = line.state(), incumbent[len(frozen) :]
        interrupted = threading.Event()
        found = plan(
            scenario,
            self.planner,
            state=state,
            incumbent=incumbent,
            work_limit=work_limit,
            time_limit=time_limit,
            seed=self.seed,
            threads=self.threads,
            stop=stop or interrupted,
        )
        if interrupted.is_set():  # the planner took Ctrl-C for "enough", but a run on that plan could not be repeated
            raise KeyboardInterrupt
        return (*frozen, *actions_of(found))
