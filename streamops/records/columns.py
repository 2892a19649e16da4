"""The last step: rows as typed columns, each field converted once however many operators read it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from operator import countOf
from typing import Any

import numpy as np

from operators.inputs.item import Item
from operators.inputs.item_tuple import ItemTuple
from operators.inputs.kind import Kind, Reading, rows_not_of
from operators.inputs.number import Number
from operators.inputs.record import Record, Records
from operators.inputs.vector import Vector
from operators.kernels.arrays import Array
from streamops.records.advice import explain
from streamops.records.packing import Packed, finite_floats
from streamops.records.paths import WHOLE_ROW, canonical
from streamops.records.raw import Run
from streamops.records.rows import Rows, whole_rows
from streamops.records.times import Time
from streamops.records.times.column import TimeColumn
from streamops.records.values import EXACT_FLOATS


@dataclass(frozen=True)
class Binding:
    """Fields read by one rule."""

    paths: tuple[str, ...]
    kind: Kind

    def __hash__(self) -> int:
        return hash(self.paths)  # A kind is slow to hash, and every batch looks its bindings up.


class TypedColumns:
    def __init__(self, rows: Rows, time: TimeColumn, exactly: Callable[[], Rows]) -> None:
        """`exactly` reads the same rows again, keeping every digit of large numbers."""
        self.rows, self._time, self._exactly = rows, time, exactly
        self._readings: dict[Binding, Reading] = {}
        self._arrays: dict[str, Array | None] = {}
        self._texts: dict[str, Reading] = {}

    def __len__(self) -> int:
        return self.rows.size

    def read(self, binding: Binding) -> Reading:
        reading = self._readings.get(binding)
        if reading is None:
            reading = self._readings[binding] = self._read(list(map(canonical, binding.paths)), binding.kind)
        return reading

    def read_one(self, path: str, kind: Kind) -> Reading:
        return self.read(Binding((path,), kind))

    def read_time(self, path: str) -> Reading:
        """The source's `time` field."""
        column = self.rows.columns[canonical(path)]
        return _explained(self._time.read(column, self.rows.timestamps()), [path], [column], None)

    def origins(self) -> tuple[Array, Array, Array]:
        """Each row's partition, its record's offset, and its place in that record."""
        rows, raw, places = self.rows, self.rows.batch.raw, self.rows.places()
        places = np.zeros(len(self), np.int64) if places is None else places
        return rows.of_records(raw.partitions), rows.of_records(raw.offsets()), places

    def runs(self) -> list[Run]:
        """The rows of each partition."""
        runs, records = self.rows.batch.raw.runs, self.rows.records
        if records is None:
            return runs
        edges = pairwise([0, *records.searchsorted([end for _, _, end in runs]).tolist()])
        return [(run[0], start, end) for run, (start, end) in zip(runs, edges, strict=True) if start < end]

    def _read(self, paths: list[str], kind: Kind) -> Reading:
        if paths == [WHOLE_ROW]:
            return Reading(Records(np.fromiter(self.rows.wholes or (), object, len(self)), whole_rows))
        if isinstance(kind, Time):
            column = self.rows.columns[paths[0]]
            return _explained(kind.read(column, self.rows.timestamps()), paths, [column], kind)
        if isinstance(kind, Number) or (isinstance(kind, Vector) and kind.listed):
            columns = list(map(self.rows.as_numbers, paths))
            if isinstance(kind, Number) and (numbers := self._packed(paths[0], columns[0])) is not None:
                is_read = type(kind) is Number and numbers.dtype == np.float64
                return Reading(numbers) if is_read else _explained(kind.read(numbers), paths, columns, kind)
        elif isinstance(kind, Item | ItemTuple | Record):
            columns = list(map(self.rows.as_items, paths))
            if isinstance(kind, Item) and (texts := self._read_texts(paths[0], columns[0], kind)):
                return _explained(texts, paths, columns, kind)
            if any(map(_may_have_lost_digits, columns)):
                columns = list(map(self._exactly().as_items, paths))
            if isinstance(kind, Item):
                return _explained(kind.read_mixed(columns[0]), paths, columns, kind)
        else:
            columns = [self.rows.columns[path] for path in paths]
        return _explained(kind.read_fields(columns), paths, columns, kind)

    def _packed(self, path: str, column: list[Any]) -> Array | None:
        """A column as an array of finite numbers, if that is quickly had."""
        if path not in self._arrays:
            self._arrays[path] = column.array if type(column) is Packed else finite_floats(column)
        return self._arrays[path]

    def _read_texts(self, path: str, column: list[Any], kind: Item) -> Reading | None:
        """A field that is both grouped by and counted has two limits, but is packed and hashed once."""
        if (known := self._texts.get(path)) and known.column.surely_within(kind.max_bytes):
            return known
        if (texts := kind.read_texts(column)) and not texts.invalid:
            self._texts[path] = texts
        return texts


def _may_have_lost_digits(column: list[Any]) -> bool:
    """An id written as 9007199254740993.0 has, as a float."""
    if column and type(column[0]) is str:
        column = [column[row] for row in rows_not_of(str, column)]
    floats = countOf(map(type, column), float)
    return floats > 0 and any(type(value) is float and abs(value) >= EXACT_FLOATS for value in column)


def _explained(reading: Reading, paths: list[str], columns: list[list[Any]], kind: Kind | None) -> Reading:
    for row, reason in reading.invalid.items():
        reading.invalid[row] = explain(paths, [column[row] for column in columns], reason, kind)
    return reading
