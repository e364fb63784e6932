"""Build and solve the ILP in a process of its own.

HiGHS cannot be interrupted while it solves a relaxation, which may take minutes. A process can be ended at once.
"""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from planners.compiled.problem import Ints, Problem
from planners.ilp.formulation import Formulation
from planners.ilp.solver import Solution, solve
from planners.runtime.budget import Budget
from scenarios.errors import RunError

_POLL_SECONDS = 0.01


def solve_apart(problem: Problem, moves: Ints, budget: Budget, seed: int, gap: float) -> Solution:
    """The last outcome that the process reports before it, or the budget, ends."""
    command = [sys.executable, "-P", "-m", __name__]
    paths = [str(Path(__file__).resolve().parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    # Ctrl-C is for the caller, who ends the process.
    child = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True
    )
    reports: queue.SimpleQueue[Solution] = queue.SimpleQueue()
    request = pickle.dumps((problem, moves, budget.work_left, seed, gap))
    talk = threading.Thread(target=_talk, args=(child, request, reports), daemon=True)
    try:
        talk.start()
        while talk.is_alive() and not budget.exhausted:
            talk.join(_POLL_SECONDS)
    except KeyboardInterrupt:
        budget.end()
    finally:
        failure = child.poll()
        child.kill()
        talk.join()
    if failure and not budget.exhausted:
        raise RunError(f"the ILP solver ended with status {failure}, perhaps out of memory: use the planner auto")
    outcome = Solution(moves, 0.0, 0)
    while not reports.empty():
        outcome = reports.get()
    return outcome


def _talk(child: subprocess.Popen[bytes], request: bytes, reports: queue.SimpleQueue[Solution]) -> None:
    assert child.stdin and child.stdout
    with suppress(OSError), child:
        child.stdin.write(request)
        child.stdin.flush()
        for line in child.stdout:
            with suppress(ValueError):  # cut short, or printed by HiGHS
                moves, bound, nodes = json.loads(line)
                reports.put(Solution(np.array(moves, np.int32), bound, nodes))
    child.wait()


def _report(outcome: Solution) -> None:
    print(json.dumps([outcome.moves.tolist(), outcome.bound, outcome.nodes]), flush=True)


def _end_with_caller() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    problem, moves, work, seed, gap = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_caller, daemon=True).start()
    _report(solve(Formulation(problem, moves), moves, Budget(work=work), seed, gap, _report))
    os._exit(0)  # freeing a large model takes seconds


if __name__ == "__main__":
    _serve()
