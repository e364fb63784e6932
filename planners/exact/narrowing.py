"""Cutting a layer to its most promising labels."""

import numpy as np

from planners.compiled.floors import Floors
from planners.compiled.problem import Floats
from planners.exact.labels import Layers, copy_label, copy_traits, note_loss
from planners.runtime.kernel import inner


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
def narrow(floors: Floors, layers: Layers, first: int, end: int, width: int, to: int) -> int:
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
            copy_label(floors, layers, row, to)
            copy_traits(layers.traits, row, to)
            to += 1
        elif label.score < np.inf:
            note_loss(layers.traits, layers, row)
    return to
