"""Running replications in this process, or on the local cores."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from itertools import islice
from queue import Empty, SimpleQueue

import loky

from dispatch.policies import Policy
from scenarios.errors import RunError
from twin.study.replication import Replication, RunOutcome, parsed, replicate

Keep = Callable[[Replication, RunOutcome], None]

_POLL_SECONDS = 0.5
_IDLE_SECONDS = 600  # after which a worker leaves: on Windows, that is how it learns that its parent was killed


def run_locally(replications: Sequence[Replication], keep: Keep, workers: int | None) -> None:
    # Here, so that the workers do not all compile the same kernels. Which ones a run needs depends on its line.
    for setting in dict.fromkeys(replication.setting for replication in replications):
        Policy(setting.policy).warm_up(scenario=parsed(setting.scenario))
    workers = min(workers or loky.cpu_count(), len(replications))
    if workers <= 1:
        for replication in replications:
            keep(replication, replicate(replication))
        return
    # Unlike multiprocessing, loky neither forks nor imports the user's script again.
    pool = loky.ProcessPoolExecutor(workers, timeout=_IDLE_SECONDS, initializer=_serve, initargs=(os.getpid(),))
    try:
        run_on(pool, replications, keep, ahead=4 * workers)
    except BrokenExecutor:
        raise RunError("a worker process died, perhaps for lack of memory; run the study again to resume") from None
    finally:
        pool.shutdown(kill_workers=True)


def run_on(
    executor: Executor,
    replications: Sequence[Replication],
    keep: Keep,
    ahead: int,
    on_silence: Callable[[], None] = lambda: None,
) -> None:
    """Keep each outcome as it arrives, with at most `ahead` replications handed out."""
    waiting = iter(replications)
    running: dict[Future[RunOutcome], Replication] = {}
    finished: SimpleQueue[Future[RunOutcome]] = SimpleQueue()
    while True:
        with _interrupts_held():
            for replication in islice(waiting, ahead - len(running)):
                future = executor.submit(replicate, replication)
                running[future] = replication
                future.add_done_callback(finished.put)
        if not running:
            return
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except Empty:
            on_silence()
        else:
            keep(running.pop(future), future.result())


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started meanwhile inherit this, so a Ctrl-C during their imports prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
