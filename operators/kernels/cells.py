"""(group, cell) → value: sparse while a group has few cells, a dense row once it has many."""

from copy import copy
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import DTypeLike

from operators.kernels.arrays import (
    TABLE_ROWS,
    Array,
    count_pairs,
    distinct,
    extremes,
    ranges,
    ranks,
    run_starts,
    sort_order,
)
from operators.kernels.kernel import Kernel

_PENDING_CELLS = 1 << 17  # About what stays in cache.


class Combine(Protocol):
    """The part of a ufunc that `Cells` uses. Zero must be its identity."""

    def __call__(self, first: Any, second: Any, /, *, out: Any = None) -> Any: ...

    def at(self, target: Any, places: Any, values: Any, /) -> None: ...


class Cells(Kernel):
    """Each group has `width` cells, all zero at first, combined by `np.add`, `np.maximum` or the like.

    Read a group from `sparse()` or from `dense()`: it is in one of them at most. A group turns dense at `dense_from`
    cells: by default, once that takes less memory. Dense groups are several times quicker to add to.
    """

    def __init__(self, combine: Combine, dtype: DTypeLike, width: int, dense_from: int | None = None) -> None:
        self.combine, self.width = combine, width
        size = np.dtype(dtype).itemsize
        self._dense_from = dense_from or width * size // (8 + size) + 1
        self._shift = (width - 1).bit_length()
        self._dense_mask = (1 << self._shift) - 1
        self._keys: Array = np.empty(0, np.int64)  # Sorted; group << shift | cell.
        self._values: Array = np.empty(0, dtype)
        self._edges: Array | None = None  # Where each group's keys begin; worked out when first needed.
        self._row_of: Array = np.empty(0, np.int32)  # Each group's dense row, or -1.
        self._rows: Array = np.empty((0, width), dtype)
        self._pending: list[tuple[Array, Array]] = []  # Sorted in together, so small additions stay cheap.
        self._pending_cells = 0
        self._uncounted: list[Array] = []  # Keys to add one to. Many are counted far more cheaply than few.
        self._uncounted_cells = 0

    def add(self, groups: Array, cells: Array, values: Array | None = None) -> None:
        """Combine `values` into the cells; without `values`, add one to each."""
        if values is None:
            self._uncounted.append(groups << self._shift | cells)
            self._uncounted_cells += len(groups) + 16
            if self._uncounted_cells > _PENDING_CELLS:
                self._count()
            return
        values = values.astype(self._values.dtype)
        if combined := self._reduce_in_table(groups, cells, values):
            self._add(*combined)
        else:  # Sorted now, while they are in cache.
            self._hold(*self._reduce(*self._add_to_dense(groups << self._shift | cells, values)))

    def sparse(self) -> tuple[Array, Array, Array]:
        """Groups, cells and values of the sparse groups' non-zero cells, sorted by group and cell."""
        self._settle()
        return self._keys >> self._shift, self._keys & ((1 << self._shift) - 1), self._values

    def dense(self) -> tuple[Array, Array]:
        """The dense groups, sorted, and a row of `width` values for each."""
        self._settle()
        groups = np.flatnonzero(self._row_of >= 0)
        return groups, self._rows[self._row_of[groups]]

    def dense_in_place(self) -> tuple[Array, Array]:
        """Like `dense()`, but in no order, and with rows that are not copied and so must not be changed."""
        self._settle()
        groups, owners = (self._row_of >= 0).nonzero()[0], np.empty(len(self._rows), np.int64)
        owners[self._row_of[groups]] = groups
        return owners, self._rows

    def entries(self) -> tuple[Array, Array, Array]:
        """Like `sparse()`, for all groups."""
        groups, cells, values = self.sparse()
        if not len(self._rows):
            return groups, cells, values
        owners, rows = self.dense()
        row, cell = np.nonzero(rows)
        groups = np.concatenate([groups, owners[row]])
        order = np.argsort(groups, kind="stable")
        return groups[order], np.append(cells, cell)[order], np.append(values, rows[row, cell])[order]

    def look_up(self, groups: Array, cells: Array) -> Array:
        """The values of these cells of these groups. The two arrays broadcast."""
        self._settle()
        groups, cells = np.broadcast_arrays(groups, cells)
        values = np.zeros(groups.shape, self._values.dtype)
        if len(self._keys):
            keys = groups << self._shift | cells
            places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
            values = np.where(self._keys[places] == keys, self._values[places], values)
        is_dense = self._row_of[groups] >= 0
        values[is_dense] = self._rows[self._row_of[groups[is_dense]], cells[is_dense]]
        return values

    def groups_in_use(self) -> Array:
        """Those that may have a cell that is not zero."""
        return np.union1d(self.sparse()[0], np.flatnonzero(self._row_of >= 0))

    def grow(self, groups: int) -> None:
        if groups > self.groups:
            self._row_of = np.append(self._row_of, np.full(groups - self.groups, -1, np.int32))
            self.groups = groups

    def merge(self, other: Self, into: Array) -> None:
        other._settle()
        if len(other._rows):
            owners, rows = other.dense_in_place()
            self._add_rows(into[owners], rows)
        if not len(other._keys):
            return
        groups = other._keys >> self._shift
        if len(self._rows) and not np.count_nonzero((rows := self._row_of[into]) < 0):
            places = (rows * np.int64(self.width)).take(groups)
            places += np.bitwise_and(other._keys, self._dense_mask, out=groups)
            self.combine.at(self._rows.reshape(-1), places, other._values)
        else:
            self._add(other._keys + ((into - np.arange(len(into))) << self._shift).take(groups), other._values)

    def take(self, groups: Array) -> Self:
        self._settle()
        taken = copy(self)
        taken.groups, taken._pending, taken._uncounted, taken._edges = len(groups), [], [], None
        if not self.groups:  # Every stored sketch is opened into a copy of an empty one.
            return taken
        taken._keys, taken._values = self._sparse_of(groups)
        taken._row_of = self._row_of[groups]
        is_dense = taken._row_of >= 0
        taken._rows = self._rows[taken._row_of[is_dense]]
        taken._row_of[is_dense] = np.arange(len(taken._rows))
        return taken

    def pack(self) -> dict[str, Any]:
        groups, cells, values = self.sparse()
        owners, rows = self.dense()
        sizes = np.bincount(groups, minlength=self.groups)
        return {"sizes": sizes, "cells": cells, "values": values, "dense": owners, "rows": rows}

    def unpack(self, packed: dict[str, Any]) -> None:
        self._keys = np.repeat(np.arange(self.groups) << self._shift, packed["sizes"]) | packed["cells"]
        self._values, self._rows, self._edges = packed["values"], packed["rows"], None
        self._row_of[packed["dense"]] = np.arange(len(self._rows))

    @property
    def nbytes(self) -> int:
        cells = len(self._keys) + self._pending_cells + self._uncounted_cells // 2
        return cells * (8 + self._values.itemsize) + self._rows.nbytes + self._row_of.nbytes

    def _sparse_of(self, groups: Array) -> tuple[Array, Array]:
        """The keys and values of these groups, which are numbered anew from 0."""
        if len(groups) and not np.count_nonzero(groups[1:] - groups[:-1] != 1):
            first = groups.item(0) << self._shift
            start, end = self._keys.searchsorted([first, first + (len(groups) << self._shift)]).tolist()
            return self._keys[start:end] - first, self._values[start:end].copy()
        if self._edges is None or len(self._edges) <= self.groups:
            self._edges = np.append(0, np.bincount(self._keys >> self._shift, minlength=self.groups).cumsum())
        starts = self._edges[groups]
        lengths = self._edges[groups + 1] - starts
        chosen = ranges(starts, lengths)
        shifts = np.repeat((np.arange(len(groups)) - groups) << self._shift, lengths)
        return self._keys[chosen] + shifts, self._values[chosen]

    def _add(self, keys: Array, values: Array) -> None:
        self._hold(*self._add_to_dense(keys, values))

    def _hold(self, keys: Array, values: Array) -> None:
        if len(keys):
            self._pending.append((keys, values))
            self._pending_cells += len(keys) + 16  # An array costs memory even when short.
            if self._pending_cells > max(len(self._keys), _PENDING_CELLS):
                self._settle()

    def _add_to_dense(self, keys: Array, values: Array) -> tuple[Array, Array]:
        """Apply the cells of dense groups, and return the others."""
        if not len(self._rows):
            return keys, values
        rows = self._row_of[keys >> self._shift]
        if rows.min(initial=0) >= 0:
            self.combine.at(self._rows.reshape(-1), rows * np.int64(self.width) + (keys & self._dense_mask), values)
            return keys[:0], values[:0]
        hit, missed = (rows >= 0).nonzero()[0], (rows < 0).nonzero()[0]
        places = rows[hit] * np.int64(self.width) + (keys[hit] & self._dense_mask)
        self.combine.at(self._rows.reshape(-1), places, values[hit])
        return keys[missed], values[missed]

    def _add_rows(self, groups: Array, rows: Array) -> None:
        if np.count_nonzero((targets := self._row_of[groups]) < 0):
            self._make_dense(distinct(groups))
            targets = self._row_of[groups]
        if len(targets) == len(self._rows) and not np.count_nonzero(targets != np.arange(len(targets))):
            self.combine(self._rows, rows, out=self._rows)
            return
        order = targets.argsort(kind="stable")
        turns = ranks(targets[order])
        for turn in range(turns.max() + 1):  # One for each time that a group repeats.
            now = order[turns == turn]
            self._rows[targets[now]] = self.combine(self._rows[targets[now]], rows[now])
            if np.count_nonzero(turns > turn) > 64 * len(now):
                self.combine.at(self._rows, targets[order[turns > turn]], rows[order[turns > turn]])
                return

    def _make_dense(self, groups: Array) -> None:
        groups = groups[self._row_of[groups] < 0]
        if len(groups):
            self._row_of[groups] = len(self._rows) + np.arange(len(groups))
            held, self._rows = self._rows, np.zeros((len(self._rows) + len(groups), self.width), self._rows.dtype)
            self._rows[: len(held)] = held
            (self._keys, self._values), self._edges = self._add_to_dense(self._keys, self._values), None
            self._pending = [self._add_to_dense(*piece) for piece in self._pending]

    def _count(self) -> None:
        keys, self._uncounted, self._uncounted_cells = np.concatenate(self._uncounted), [], 0
        groups, cells, counts = count_pairs(keys >> self._shift, keys & ((1 << self._shift) - 1))
        self._add(groups << self._shift | cells, counts.astype(self._values.dtype))

    def _settle(self) -> None:
        if self._uncounted:
            self._count()
        if not self._pending:
            return
        keys, values = map(np.concatenate, zip(*self._pending, strict=True))
        self._pending, self._pending_cells, self._edges = [], 0, None
        keys, values = self._reduce(keys, values)  # Sorted alone first, since two sorted runs merge in linear time.
        if len(self._keys):
            keys, values = self._reduce(np.append(self._keys, keys), np.append(self._values, values))
        self._keys, self._values = keys, values
        if len(self._keys) >= self._dense_from:
            self._make_dense(np.flatnonzero(np.bincount(self._keys >> self._shift) >= self._dense_from))

    def _reduce_in_table(self, groups: Array, cells: Array, values: Array) -> tuple[Array, Array] | None:
        """`_reduce` with no sorting, if the groups are few and the cells lie close together."""
        if not len(cells) or not isinstance(self.combine, np.ufunc):
            return None
        least, greatest = extremes(cells)
        width = greatest - least + 1
        if self.groups * width > TABLE_ROWS * len(cells):
            return None
        table = np.zeros(self.groups * width, values.dtype)
        self.combine.at(table, groups * width + (cells - least), values)
        places = (table != 0).nonzero()[0]
        owners = places // width
        return owners << self._shift | (places - owners * width + least), table[places]

    def _reduce(self, keys: Array, values: Array) -> tuple[Array, Array]:
        if not len(keys):
            return keys, values
        order = sort_order(keys)
        keys, values = keys[order], values[order]
        repeats = (keys[1:] == keys[:-1]).nonzero()[0] + 1
        if len(repeats):
            starts = run_starts(keys)
            combined = values[starts]
            self.combine.at(combined, repeats - np.arange(1, len(repeats) + 1), values[repeats])
            keys, values = keys[starts], combined
        return (keys, values) if values.all() else (keys[values != 0], values[values != 0])
