"""`auto` on a small work limit, as a dispatcher gives it after each event: beams only, sized to the limit."""

import random

from planners.exact.beam import Sweep, widest
from planners.exact.styles import Style, likely_styles
from planners.search import Search

SMALL_WORK = 400_000  # below this, bounds and the improver do not earn what they cost
_BRANCHING = 3.0  # tasks tried per label, until measured
_NEAR_TASKS = 40
_NEAR_SHARE = 0.4
_FIRST_SHARE = 0.15
_SLICES = 4


def _sweep(search: Search, style: Style, layers: int, work: float) -> None:
    """Search the next layers with about this much work. Beyond them, go on only where the incumbent is met again."""
    end = search.budget.spent + work - (search.tasks - layers)
    most = min(widest(search, search.memory), max(1, int(work / layers)))
    sweep, branching = Sweep(search, most, style), _BRANCHING
    step = 1 + layers // (8 * _SLICES)  # a short first slice, to measure the branching
    while sweep.layer < layers and not sweep.ended and not search.budget.halt[0]:
        left = layers - sweep.layer
        width = min(most, max(1, int((end - search.budget.spent) / (branching * left))))
        step = min(step, left)
        branching = max(1.0, (branching + 2 * sweep.advance(step, width) / (step * width)) / 3)
        step = 1 + layers // _SLICES
    if not sweep.ended:
        sweep.follow_incumbent()


def search_briefly(search: Search, *, from_incumbent: bool) -> None:
    """Events change the near future most, so it gets a wide beam of its own before a narrower one covers the rest."""
    style = likely_styles(search)[0]
    # Repeated calls on much the same state then try different beams, and the plan keeps improving.
    shake = random.Random(f"{search.seed} {search.tasks}")
    style = style._replace(work=shake.uniform(0, 1.5), balance=style.balance * shake.uniform(0, 3))
    work = search.budget.work_left
    if work < 2 * _BRANCHING * search.tasks:
        passes = [(min(_NEAR_TASKS, search.tasks), 1.0)]
    elif not from_incumbent:
        passes = [(search.tasks, _FIRST_SHARE), (search.tasks, 1.0)]  # the first gives the second its prices
    elif search.tasks > 2 * _NEAR_TASKS:
        passes = [(_NEAR_TASKS, _NEAR_SHARE), (search.tasks, 1.0)]
    else:
        passes = [(search.tasks, 1.0)]
    for layers, share in passes:
        if not search.over:
            _sweep(search, style, layers, share * search.budget.work_left)
