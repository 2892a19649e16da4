"""Array routines that stand in for loops over records and groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2^64 over the golden ratio. Multiplying by it spreads a word's low bits over the high ones, and loses none."""
TABLE_ROWS = 8  # For each value: up to this size, counting in a table beats sorting.


def extremes(whole_numbers: Array) -> tuple[int, int]:
    """The least and the greatest. On a short array `min` and `max` take several times as long."""
    return whole_numbers.item(whole_numbers.argmin()), whole_numbers.item(whole_numbers.argmax())


def distinct(whole_numbers: Array) -> Array:
    """`np.unique`, many times faster on values that lie close together, as windows do."""
    if not len(whole_numbers):
        return whole_numbers
    least, greatest = extremes(whole_numbers)
    if greatest - least > len(whole_numbers):
        return np.unique(whole_numbers)
    return _present(whole_numbers - least, greatest - least) + least


def _present(values: Array, greatest: int) -> Array:
    """Which of the numbers from 0 to `greatest` occur."""
    table = np.zeros(greatest + 1, bool)
    table[values] = True
    return table.nonzero()[0]


def ranges(starts: Array, lengths: Array) -> Array:
    """Every `arange(start, start + length)`, end to end."""
    ends = lengths.cumsum()
    positions = np.arange(int(ends[-1]) if len(ends) else 0)
    positions += (starts - (ends - lengths)).repeat(lengths)
    return positions


def run_starts(*sorted_columns: Array) -> Array:
    """Where each run of equal rows begins."""
    first, *others = sorted_columns
    changes = np.empty(len(first), bool)
    changes[:1], changes[1:] = True, first[1:] != first[:-1]
    for column in others:
        changes[1:] |= column[1:] != column[:-1]
    return changes.nonzero()[0]


def run_lengths(starts: Array, total: int) -> Array:
    """The length of each run, given where the runs begin."""
    lengths = np.empty(len(starts), np.int64)
    lengths[:-1] = starts[1:] - starts[:-1]
    lengths[-1:] = total - starts[-1:]
    return lengths


def ranks(sorted_groups: Array) -> Array:
    """Each row's place within its group, from 0."""
    starts = run_starts(sorted_groups)
    return np.arange(len(sorted_groups)) - np.repeat(starts, run_lengths(starts, len(sorted_groups)))


def group_spans(sorted_groups: Array, count: int) -> tuple[Array, Array]:
    """Where each of `count` groups begins, and its number of rows."""
    edges = np.searchsorted(sorted_groups, np.arange(count + 1))
    return edges[:-1], np.diff(edges)


def sort_order(keys: Array) -> Array:
    """A stable `argsort`, two or three times faster on many 64-bit keys.

    numpy's stable sort is a radix sort on 16 bits, and on wider keys is quick only when they are nearly in order.
    So two radix passes over the leading 32 bits come first.
    """
    if len(keys) < 2048 or keys.itemsize != 8 or _in_few_runs(keys):
        return np.argsort(keys, kind="stable")
    bits = _ordered_bits(keys)
    dropped = max(int(bits.max()).bit_length() - 32, 0)
    bits >>= dropped
    order = np.argsort(bits.astype(np.uint16), kind="stable")
    if bits.max() >> 16:
        order = order[np.argsort((bits >> 16).astype(np.uint16)[order], kind="stable")]
    return order[np.argsort(keys[order], kind="stable")] if dropped else order


def in_order(values: Array) -> Array:
    """`np.sort`. Its stable kind merges runs that are in order already."""
    return np.sort(values, kind="stable" if _in_few_runs(values) else None)


def _in_few_runs(values: Array) -> bool:
    return int(np.count_nonzero(values[1:] < values[:-1])) < 64


def order_by(groups: Array, keys: Array) -> Array:
    """The stable order that sorts by group, then key. Many times faster than `lexsort`.

    numpy sorts values far faster than it finds their order. So each row's group, the leading bits of its key and its
    number are packed into one word, and the words are sorted. The few rows that this leaves out of order are mended.
    """
    row_bits = len(keys).bit_length()
    room = 64 - row_bits - int(groups.max(initial=0)).bit_length()
    if len(keys) < 2048 or keys.itemsize != 8 or room < 16 or groups.min() < 0:
        by_key = sort_order(keys)
        return by_key[sort_order(groups[by_key])]
    bits = _ordered_bits(keys)
    words = bits >> max(int(bits.max()).bit_length() - room, 0)
    words |= groups.astype(np.uint64) << room
    words <<= row_bits
    words |= np.arange(len(keys), dtype=np.uint64)
    words.sort()
    order = (words & ((1 << row_bits) - 1)).view(np.int64)
    words >>= row_bits
    ties = np.flatnonzero(words[1:] == words[:-1])
    if len(unsorted := np.unique(words[ties[bits[order[ties + 1]] < bits[order[ties]]]])):
        starts = np.searchsorted(words, unsorted)
        places = ranges(starts, np.searchsorted(words, unsorted, "right") - starts)
        order[places] = order[places[np.lexsort((bits[order[places]], words[places]))]]
    return order


def _ordered_bits(keys: Array) -> Array:
    """Unsigned integers from 0, in the order of these 64-bit keys."""
    if keys.dtype.kind == "f":
        signed = (keys + 0.0).view(np.int64)
        keys = signed ^ (signed >> 63 & (2**63 - 1))
    return (keys - keys.min()).view(np.uint64)


def count_pairs(groups: Array, cells: Array) -> tuple[Array, Array, Array]:
    """The distinct (group, cell) pairs, sorted, and how often each occurs. Both are whole numbers from 0."""
    (group_names, groups), (cell_names, cells) = _renumber(groups), _renumber(cells)
    pairs = groups * len(cell_names) + cells
    if len(group_names) * len(cell_names) <= TABLE_ROWS * len(pairs):
        counts = np.bincount(pairs)
        pairs = (counts > 0).nonzero()[0]
        counts = counts[pairs]
    else:
        pairs = in_order(pairs)
        starts = run_starts(pairs)
        pairs, counts = pairs[starts], run_lengths(starts, len(pairs))
    groups = pairs // max(len(cell_names), 1)
    return group_names[groups], cell_names[pairs - groups * len(cell_names)], counts


def _renumber(values: Array) -> tuple[Array, Array]:
    """The distinct values, sorted, and the place of each value among them."""
    least, greatest = extremes(values) if len(values) else (0, 0)
    if not len(values) or greatest - least > TABLE_ROWS * len(values):
        return np.unique(values, return_inverse=True)
    values = values - least
    found, places = _present(values, greatest - least), np.empty(greatest - least + 1, np.int64)
    places[found] = np.arange(len(found))
    return found + least, places[values]


def factorize(hashes: Array, *checks: Array) -> tuple[Array, Array]:
    """Number the distinct rows of (hashes, *checks) without sorting; `hashes` must be well mixed.

    Returns each row's number, and one row for each number.
    """
    count = len(hashes)
    rows = np.arange(count)
    leaders = rows.copy()
    columns = [hashes, *checks]
    while len(rows):
        # Rows compete for table slots. Those equal to their slot's winner are settled.
        bits = len(rows).bit_length()
        slots = (columns[0] >> np.uint64(64 - bits)).view(np.int64)
        table = np.empty(1 << bits, np.int64)
        table[slots] = np.arange(len(rows))
        winners = table[slots]
        differs = columns[0][winners] != columns[0]
        for column in columns[1:]:
            differs |= column[winners] != column
        leaders[rows] = rows[winners]
        unsettled = np.flatnonzero(differs)
        rows = rows[unsettled]
        columns = [column[unsettled] for column in columns]
        columns[0] *= GOLDEN
    examples = np.flatnonzero(leaders == np.arange(count))
    numbers = np.empty(count, np.int64)
    numbers[examples] = np.arange(len(examples))
    return numbers[leaders], examples


def by_group(values: list[Any], groups: Array, count: int) -> list[list[Any]]:
    """Cut `values`, whose `groups` are sorted, into one list for each of `count` groups."""
    edges = np.searchsorted(groups, np.arange(count + 1)).tolist()
    return list(map(values.__getitem__, map(slice, edges, edges[1:])))


def whole_if_exact(weights: Array) -> Array:
    """For storing: counts as integers take a byte or two, where a float takes eight."""
    whole = np.minimum(weights, 2.0**62).astype(np.int64)
    return whole if np.array_equal(whole, weights) else weights
