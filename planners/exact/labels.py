"""What a sweep keeps about its states, beside their rows in the floors.

A *label* is a state reached by some moves, and a *layer* holds the labels with the same number of tasks done. Labels
with the same *key* have made the same moves, in different orders.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.compiled.floors import Floors, Menu, copy_row, new_menu, random_codes
from planners.compiled.problem import Codes, Floats, Ints
from planners.runtime.budget import Flag
from planners.runtime.kernel import inline
from planners.search import Search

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
_ENTRY = np.dtype([("parent", np.int32), ("move", np.int32)])
SPARE_ROWS = 8


class Layers(NamedTuple):
    labels: np.ndarray  # of LABEL, one for each row of the floors
    status: np.ndarray  # of one STATUS
    history: np.ndarray  # of _ENTRY, for every label that was kept
    slots: Ints  # hash table of the layer being built
    scores: Floats  # of the labels of a layer that is being cut
    menu: Menu
    move_key: Codes  # what a move adds to a key
    position_key: Codes  # per location; zero where the outlook says enough about the AGV
    kept_key: Codes  # per layer: the incumbent's key, whose labels are cut last
    kept_move: Ints
    found: Ints  # the moves of the best label of the last layer
    halt: Flag


def rows_for(width: int) -> int:
    """One layer, and the next at up to twice the width."""
    return 3 * width + SPARE_ROWS + 1


def bytes_per_width(search: Search, row_bytes: int) -> int:
    return 3 * (row_bytes + LABEL.itemsize + 8) + 32 + _ENTRY.itemsize * search.tasks


def new_layers(search: Search, width: int) -> Layers:
    """Layer 0 holds the problem's own state."""
    problem, kept = search.problem, search.best.moves
    move_key = random_codes(len(problem.kind), b"moves")
    position_key = random_codes(len(problem.capacity), b"positions") * (not search.distances.metric)
    kept_key = np.append(position_key[problem.position], move_key[kept].cumsum() + position_key[problem.target[kept]])
    labels, status = np.empty(rows_for(width), LABEL), np.zeros(1, STATUS)
    labels[0] = 0
    labels["key"][0] = kept_key[0]
    status["labels"], status["filed"], status["lost"] = 1, 1, math.inf
    return Layers(
        labels=labels,
        status=status,
        history=np.empty(width * search.tasks + 1, _ENTRY),
        slots=np.empty(max(16, 4 << width.bit_length()), np.int32),
        scores=np.empty(len(labels)),
        menu=new_menu(problem),
        move_key=move_key,
        position_key=position_key,
        kept_key=kept_key,
        kept_move=kept,
        found=np.empty_like(kept),
        halt=search.budget.halt,
    )


@inline
def copy_label(floors: Floors, layers: Layers, source: int, row: int) -> None:
    copy_row(floors, source, row)
    layers.labels[row] = layers.labels[source]


@inline
def file_layer(layers: Layers, labels: int) -> None:
    status = layers.status[0]
    for row in range(labels):
        entry = layers.history[status.filed + row]
        entry.parent, entry.move = layers.labels[row].parent, layers.labels[row].move
    status.layer, status.labels, status.filed = status.layer + 1, labels, status.filed + labels


@inline
def trace_back(floors: Floors, layers: Layers) -> None:
    status, best = layers.status[0], 0
    for row in range(status.labels):
        if floors.now[row] < floors.now[best]:
            best = row
    entry = status.filed - status.labels + best
    for number in range(len(layers.found) - 1, -1, -1):
        entry, layers.found[number] = layers.history[entry].parent, layers.history[entry].move
