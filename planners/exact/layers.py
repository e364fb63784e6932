"""Dynamic programming with dominance, one layer of tasks done at a time.

A *label* is a state reached by some moves. Labels with the same *key* have made the same moves in different orders,
and one that is no later than another in every time of its outlook replaces it. A layer is cut to its best labels.
"""

from typing import NamedTuple

import numpy as np

from planners.bounds.prices import Guide
from planners.bounds.simple import Distances
from planners.compiled.floor import Codes, Floors, carry, copy_row, option_count, option_move, pickup_time
from planners.compiled.outlook import source_time, tighten
from planners.compiled.problem import Floats, Ints, Problem
from planners.compiled.safety import UNDECIDED, UNSAFE, Guard, known_verdict, verdict
from planners.exact.ranking import Ranking, rank
from planners.runtime.budget import Flag
from planners.runtime.kernel import inline, inner, kernel

LABEL = np.dtype(
    [
        ("key", np.int64),
        ("clock", np.float64),  # see source_time
        ("paid", np.float64),  # the prices of the moves made
        ("score", np.float64),  # lower is more promising; infinite once dominated
        ("bound", np.float64),  # no plan through this label ends earlier
        ("path", np.float64),  # the time of its moves in the guide's graph
        ("node", np.int32),  # in the guide's graph
        ("parent", np.int32),  # in the history
        ("move", np.int32),
        ("link", np.int32),  # the next label in the same slot of the hash table
    ]
)
STATUS = np.dtype(
    [
        ("layer", np.int64),
        ("labels", np.int64),  # of this layer, in the first rows
        ("filed", np.int64),  # entries in the history, the last of which are this layer's
        ("work", np.int64),
        ("lost", np.float64),  # the least bound of any label that was cut
        ("threshold", np.float64),  # the score from which a new label is cut at once
        ("mask", np.int64),  # the part of the hash table in use
    ]
)
_SLACK = 1e-9
_BESIDE_GUIDE = 0.01  # with a guide, the ranking only breaks ties


class Layers(NamedTuple):
    labels: np.ndarray  # of LABEL, one for each row of the floors
    status: np.ndarray  # of one STATUS
    history: Ints  # [entry, (parent entry, move)] of every label that was kept
    slots: Ints  # hash table of the layer being built
    scores: Floats  # scratch
    move_key: Codes  # what a move adds to a key
    position_key: Codes  # per location; zero where the outlook says enough about the AGV
    kept_key: Codes  # per layer: the incumbent's key, whose labels are cut last
    kept_move: Ints
    found: Ints  # the moves of the best label of the last layer
    halt: Flag


@inline
def _copy_label(floors: Floors, layers: Layers, source: int, row: int) -> None:
    copy_row(floors, source, row)
    layers.labels[row] = layers.labels[source]


@inline
def _enter(layers: Layers, row: int) -> None:
    slot = layers.labels[row].key & layers.status[0].mask
    layers.labels[row].link, layers.slots[slot] = layers.slots[slot], row


@inline
def _clear_slots(layers: Layers, rows: int) -> None:
    size = 16
    while size < 2 * rows and size < len(layers.slots):
        size *= 2
    layers.status[0].mask = size - 1
    for slot in range(size):
        layers.slots[slot] = -1


@inline
def _dominated(floors: Floors, layers: Layers, row: int) -> bool:
    """Whether another label makes this one needless. Retires those that this one makes needless."""
    label = layers.labels[row]
    slot = label.key & layers.status[0].mask
    before, other = -1, layers.slots[slot]
    while other >= 0:
        rival = layers.labels[other]
        earlier = later = True
        if rival.key == label.key:
            earlier, later = label.clock < rival.clock - _SLACK, label.clock > rival.clock + _SLACK
            for job in range(floors.jobs[row]):
                difference = floors.ready[row, job] - floors.ready[other, job]
                earlier, later = earlier | (difference < -_SLACK), later | (difference > _SLACK)
        if not earlier:
            return True
        if later:
            before = other
        else:
            rival.score = np.inf
            if before < 0:
                layers.slots[slot] = rival.link
            else:
                layers.labels[before].link = rival.link
        other = rival.link
    return False


@inner
def _select(values: Floats, size: int, wanted: int) -> float:
    """The value that sorting would put at index `wanted`, by Hoare's method."""
    low, high = 0, size - 1
    while low < high:
        pivot, left, right = values[wanted], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < wanted:
            low = left
        if wanted < left:
            high = right
    return values[wanted]


@inner
def _narrow(floors: Floors, layers: Layers, first: int, end: int, width: int, to: int) -> int:
    """Move the best `width` labels of rows `first` to `end` to the rows from `to` on. Returns the end of those."""
    status, alive, ties = layers.status[0], 0, 0
    for row in range(first, end):
        layers.scores[alive] = layers.labels[row].score
        alive += layers.labels[row].score < np.inf
    limit = np.inf
    if alive > width:
        limit = status.threshold = _select(layers.scores, alive, width - 1)
        for index in range(width):
            ties += layers.scores[index] == limit
    for row in range(first, end):
        label = layers.labels[row]
        if label.score < limit or (label.score == limit and ties > 0):
            ties -= label.score == limit
            _copy_label(floors, layers, row, to)
            to += 1
        elif label.score < np.inf:
            status.lost = min(status.lost, label.bound)
    return to


@inline
def _time_to_go(problem: Problem, floors: Floors, layers: Layers, guide: Guide, row: int) -> float:
    """Step the label's node along its move, and take the best of the guide's bounds there."""
    label = layers.labels[row]
    edge, end = guide.first_edge[label.node], guide.first_edge[label.node + 1]
    while edge < end and guide.move[edge] != label.move:
        edge += 1
    if edge == end:
        return np.inf  # the graph lacks only unsafe moves
    label.node, label.path = guide.head[edge], label.path + guide.time[edge]
    best = -np.inf
    for prices in range(len(guide.prices)):
        to_go = guide.to_go[label.node, prices]
        for kind in range(floors.upcoming.shape[1]):
            to_go += guide.prices[prices, kind] * (problem.first_release[kind + 1] - floors.upcoming[row, kind])
        best = max(best, to_go)
    return best


@inline
def _assess(
    problem: Problem, table: Distances, floors: Floors, layers: Layers, ranking: Ranking, guide: Guide, row: int
) -> None:
    label = layers.labels[row]
    anchor = tighten(problem, table, floors, row)
    label.clock = source_time(table, floors, row)
    label.paid += ranking.price[label.move]
    label.score = rank(ranking, floors, row, anchor) - label.paid
    label.bound = max(label.bound, floors.now[row])
    for job in range(floors.jobs[row]):
        label.bound = max(label.bound, floors.ready[row, job] + table.tail[floors.held[row, job]])
    if len(guide.prices):
        to_go = _time_to_go(problem, floors, layers, guide, row)
        label.bound = max(label.bound, problem.now + label.path + to_go)
        label.score = anchor + to_go + _BESIDE_GUIDE * label.score
    if label.key == layers.kept_key[layers.status[0].layer + 1]:
        label.score -= ranking.head_start


@inline
def _extend(problem: Problem, floors: Floors, layers: Layers, parent: int, option: int, move: int, row: int) -> None:
    status, label = layers.status[0], layers.labels[row]
    _copy_label(floors, layers, parent, row)
    carry(problem, floors, row, option, move, pickup_time(problem, floors, parent, option, move))
    label.key += layers.move_key[move] + layers.position_key[floors.position[row]]
    label.key -= layers.position_key[floors.position[parent]]
    label.parent, label.move = status.filed - status.labels + parent, move


@inline
def _file_layer(layers: Layers, labels: int) -> None:
    status = layers.status[0]
    for row in range(labels):
        layers.history[status.filed + row, 0] = layers.labels[row].parent
        layers.history[status.filed + row, 1] = layers.labels[row].move
    status.layer, status.labels, status.filed = status.layer + 1, labels, status.filed + labels


@inline
def _trace_back(floors: Floors, layers: Layers) -> None:
    status, best = layers.status[0], 0
    for row in range(status.labels):
        if floors.now[row] < floors.now[best]:
            best = row
    entry = status.filed - status.labels + best
    for number in range(len(layers.found) - 1, -1, -1):
        entry, layers.found[number] = layers.history[entry, 0], layers.history[entry, 1]


@inline
def _admit(floors: Floors, guard: Guard, layers: Layers, parent: int, option: int, row: int) -> bool:
    """Whether a new label joins its layer. Safety is checked last: most labels can be turned away without it."""
    status, label = layers.status[0], layers.labels[row]
    if label.score >= status.threshold and label.bound >= status.lost:
        return False
    answer = verdict(guard, floors, parent, option, label.move)
    if answer == UNSAFE:
        return False
    if label.score >= status.threshold or (answer == UNDECIDED and label.key != layers.kept_key[status.layer + 1]):
        status.lost = min(status.lost, label.bound)
        return False
    return not _dominated(floors, layers, row)


@inline
def _make_room(floors: Floors, layers: Layers, first: int, end: int, width: int) -> int:
    """Cut the layer that is being built, and return its new end."""
    end = _narrow(floors, layers, first, end, width, first)
    _clear_slots(layers, 2 * width)
    for row in range(first, end):
        _enter(layers, row)
    return end


@kernel
def advance(
    problem: Problem,
    table: Distances,
    floors: Floors,
    guard: Guard,
    layers: Layers,
    ranking: Ranking,
    guide: Guide,
    until: int,
    width: int,
    cutoff: float,
) -> None:
    """Build the layers up to `until` from labels that may end before `cutoff`. Width 0 follows the incumbent alone."""
    status, following, width = layers.status[0], width == 0, max(width, 1)
    while status.layer < until and status.labels > 0:
        first = row = status.labels
        status.threshold = np.inf
        _clear_slots(layers, min(2 * width, 4 * first))
        for parent in range(first):
            if layers.halt[0]:
                return
            if following and layers.labels[parent].key != layers.kept_key[status.layer]:
                continue
            for option in range(option_count(floors, parent)):
                move = option_move(problem, floors, parent, option)
                if move < 0 or (following and move != layers.kept_move[status.layer]):
                    continue
                status.work += 1
                if known_verdict(guard, floors, parent, move) == UNSAFE:
                    continue
                _extend(problem, floors, layers, parent, option, move, row)
                _assess(problem, table, floors, layers, ranking, guide, row)
                if layers.labels[row].bound < cutoff and _admit(floors, guard, layers, parent, option, row):
                    _enter(layers, row)
                    row += 1
                    if row == first + 2 * width + 8:
                        row = _make_room(floors, layers, first, row, width)
        _file_layer(layers, _narrow(floors, layers, first, row, width, 0))
    if status.labels > 0 and status.layer == len(layers.found):
        _trace_back(floors, layers)
