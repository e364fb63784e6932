"""Policies: which planner answers the core's requests for a plan, and with how much effort."""

import logging
import threading
from collections.abc import Sequence
from dataclasses import dataclass

from planners.model.actions import Carry
from planners.model.rules import Line
from planners.model.state import LineState
from planners.solve import is_warm, plan, warm_up
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario

log = logging.getLogger(__name__)

POLICIES = ("auto", "greedy", "inmcs", "fixed")


@dataclass(frozen=True)
class Policy:
    """`fixed` keeps its first plan. The others search again from the incumbent after every surprise."""

    name: str = "auto"
    seed: int = 0
    threads: int | None = 1

    def __post_init__(self) -> None:
        if self.name not in POLICIES:
            raise InputError(f"unknown policy {self.name!r}: choose from {', '.join(POLICIES)}")

    @property
    def planner(self) -> str:
        return "auto" if self.name == "fixed" else self.name

    def warm_up(self, stop: threading.Event | None = None) -> None:
        """Have the kernels compiled, and say so if that takes a while. Setting `stop` gives up the wait."""
        if is_warm(self.planner):
            warm_up(self.planner)
            return
        log.info("Compiling the search kernels. This takes about half a minute, once.")
        compiler = threading.Thread(target=warm_up, args=(self.planner,), daemon=True)
        compiler.start()
        while compiler.is_alive() and not (stop and stop.is_set()):
            compiler.join(timeout=0.1)

    def searches(self, *, has_plan: bool) -> bool:
        return self.name != "fixed" or not has_plan

    def search(
        self,
        scenario: Scenario,
        state: LineState,
        incumbent: Sequence[str] | None,
        *,
        work_limit: int | None = None,
        time_limit: float | None = None,
        frozen_until: float = 0.0,
        stop: threading.Event | None = None,
    ) -> tuple[str, ...]:
        """A sequence from `state`. The incumbent's pick-ups before `frozen_until` stay: they happen meanwhile."""
        frozen: list[str] = []
        if incumbent is not None and frozen_until > state.now:
            line = Line(scenario, state)
            for name in incumbent:
                if line.price(Carry(name)).pickup >= frozen_until:
                    break
                frozen.append(line.apply(Carry(name)).job)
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
        return (*frozen, *(task.job for task in found.tasks))
