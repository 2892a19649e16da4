"""`envelope: debezium`: a change is up to two rows, the old with `$delta` -1 and then the new with +1."""

from dataclasses import replace
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np

from operators.inputs.paths import descend, step
from operators.kernels.arrays import Array
from streamops.records.envelopes.changes import Changes, SnapshotWatch, row_type
from streamops.records.envelopes.connect import Typed
from streamops.records.envelopes.connect_types import Read, read_column, variable_decimal
from streamops.records.envelopes.debezium_json import TEXT
from streamops.records.envelopes.old_rows import Row
from streamops.records.formats.connect_json import SCHEMA
from streamops.records.formats.decoder import Columns, Decoder
from streamops.records.packing import Packed
from streamops.records.paths import DELTA, VALUE, part_of, paths_inside
from streamops.records.rows import Rows, whole_rows

_OF_CHANGE = ("$op", "$source", "$transaction", "$ts_ms", "$ts_us", "$ts_ns")


class Debezium:
    def __init__(self, paths: list[str], topic: str, keys: Decoder | None) -> None:
        """`keys` decodes whole keys."""
        self._keys, self._key, self._snapshots = keys, Typed("$key", paths), SnapshotWatch(topic)
        self._beside = [path for path in paths if part_of(path) != VALUE]
        self._of_change = [path for path in paths if path.partition(".")[0] in _OF_CHANGE]
        self.of_row = [path for path in paths if path not in (DELTA, *self._beside, *self._of_change)]
        self.of_source = list(paths_inside("$source", paths).values())
        self._names = {path.partition(".")[0] for path in self.of_row} - {VALUE}
        self._signed = DELTA in paths
        own = ["op", "before", "after", "source", SCHEMA, TEXT]
        own += [path[1:].partition(".")[0] for path in self._of_change]
        self.needs = list(dict.fromkeys([*own, *self._beside, *self._key.needs]))

    def apply(self, rows: Rows) -> Rows:
        changes = Changes(rows, self._keys, self._names)
        self._snapshots.check(changes)
        sides = changes.sides
        made = replace(rows, size=len(sides.changes), columns={}, records=changes.records[sides.changes])
        shared = {path: changes.column(path[1:]) for path in self._of_change}
        shared |= {path: rows.columns[path] for path in self._beside} | self._key.columns(rows)
        if shared:
            counts = np.bincount(sides.changes, minlength=rows.size)
            made.columns = replace(rows, columns=shared, wholes=None).repeated(counts, list(shared)).columns
        schemas = _picked(changes.schemas, sides.changes) if changes.typed else [None] * made.size
        made.columns |= self._row_columns(changes, schemas)
        if self._signed:
            made.columns[DELTA] = Packed(2 * sides.is_new - 1)
        if rows.wholes:
            recipes = zip(schemas, sides.rows, _picked(rows.wholes, sides.changes), sides.is_new.tolist(), strict=True)
            made.wholes = list(zip(repeat(self), recipes))
        return made

    def records(self, wholes: list[tuple[bytes | None, Any, Any, int]]) -> list[Any]:
        """For `whole_rows`. Each has its schema, its row, and its change, for a row that was decoded only in part."""
        rows = [
            row if type(row) is dict else step(whole_rows([change]), "after" if is_new else "before")[0]
            for _, row, change, is_new in wholes
        ]
        return _typed(rows, [schema for schema, *_ in wholes], VALUE)

    def _row_columns(self, changes: Changes, schemas: list[Any]) -> Columns:
        """A plain column with no schema is ready as it is."""
        untyped = {} if changes.typed else {name: changes.sides.column(name) for name in self._names}
        columns = {name: column for name, (column, is_plain) in untyped.items() if is_plain and name in self.of_row}
        if others := [path for path in self.of_row if path not in columns]:
            column_of = cache(changes.row_column)
            for path in others:
                column = changes.sides.rows if path == VALUE else descend(column_of, path)
                columns[path] = _typed(column, schemas, path)
        return columns


def _picked(column: list[Any], places: Array) -> list[Any]:
    return [column[place] for place in places.tolist()]


def _typed(column: list[Any], schemas: list[Any], path: str) -> list[Any]:
    def reader(schema: bytes | None) -> Read | None:
        if (row := row_type(schema)).fields:
            return row.reader_at(path)
        return _untyped_row if path == VALUE else variable_decimal if dict in map(type, column) else None

    return read_column(column, schemas, reader)


def _untyped_row(row: Row) -> Row:
    return {name: variable_decimal(value) for name, value in row.items()}
