"""What the steps hand on: rows as columns of plain values, each row remembering its record."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress, repeat
from typing import Any, Protocol

import numpy as np

from operators.kernels.arrays import Array, ranks, run_starts
from streamops.records.formats.decoder import Columns, Decoder
from streamops.records.numbers import respell
from streamops.records.paths import VALUE, inside
from streamops.records.raw import RawRecords
from streamops.records.values import Unreadable

MAX_ROWS = 100_000
"""Of one record."""
_FEW_ROWS = 32
_SPREAD_BYTES = 64 << 20
"""What a record's rows share is copied for each when it becomes a typed column. This much may be, at once."""


@dataclass
class Batch:
    """Some records, and what has become of those that did not simply turn into rows. Keys are places in `raw`."""

    raw: RawRecords
    decoder: Decoder
    decimal: str | None
    tombstones: int = 0
    undecodable: dict[int, str] = field(default_factory=dict)
    refused: dict[int, str] = field(default_factory=dict)
    """Decoded, but a step cannot tell what its rows are."""
    unfollowed: dict[int, str] = field(default_factory=dict)
    """A change to a table that does not say all that it changed. It may still have a row."""

    @cached_property
    def timestamps(self) -> Array | None:
        return self.raw.timestamps()

    @cached_property
    def sizes(self) -> Array:
        """In bytes; for a CSV file's rows, in cells."""
        return np.array([len(value or b"") for value in self.raw.values], np.int64)


@dataclass
class Rows:
    """Columns are shared between steps, and never changed."""

    batch: Batch
    size: int
    columns: Columns
    records: Array | None = None
    """Each row's place in the batch, ascending. None while the rows are the records."""
    wholes: list[Any] | None = None
    """If they are asked for: each row as `whole_rows` takes it."""
    marks: dict[str, str | None] = field(default_factory=dict)
    """Of the columns that a step has made, and the format knows nothing of: the decimal mark of their text."""

    def record_of_each(self) -> Array:
        return np.arange(self.size) if self.records is None else self.records

    def places(self) -> Array | None:
        """Each row's number within its record; None if all are 0."""
        several = self.records is not None and (self.records[1:] == self.records[:-1]).any()
        return ranks(self.record_of_each()) if several else None

    def of_records(self, column: Array) -> Array:
        """For each row, what `column` holds for its record."""
        return column if self.records is None else column[self.records]

    def timestamps(self) -> Array | None:
        """Each row's Kafka timestamp; None for a file."""
        return None if self.batch.timestamps is None else self.of_records(self.batch.timestamps)

    def as_items(self, path: str) -> list[Any]:
        """A column, as it is to be compared as text."""
        return self.columns[path] if path in self.marks else self.batch.decoder.as_items(path, self.columns[path])

    def as_numbers(self, path: str) -> list[Any]:
        """A column, with numeric text as JSON spells it."""
        column = self.columns[path]
        if mark := self.batch.decimal or self.marks.get(path):
            return [respell(value, mark) for value in column]
        return column if path in self.marks else self.batch.decoder.as_numbers(path, column)

    def decimal_mark(self, paths: tuple[str, ...]) -> str | None:
        """Of text that is made from these columns."""
        marks = (self.marks[path] if path in self.marks else self.batch.decoder.decimal_mark(path) for path in paths)
        return self.batch.decimal or next(filter(None, marks), None)

    def with_field(self, path: str, values: list[Any], columns: Columns, mark: str | None = None) -> "Rows":
        """These rows with `values` standing at `path`, which changes `columns`."""
        wholes = self.wholes and list(zip(self.wholes, repeat(path), values))
        return replace(
            self, columns=self.columns | columns, wholes=wholes, marks=self.marks | dict.fromkeys(columns, mark)
        )

    def refuse(self, reasons: dict[int, str]) -> None:
        """Note the records of these rows as refused. The caller leaves the rows out."""
        for record, reason in zip(self.record_of_each()[list(reasons)].tolist(), reasons.values(), strict=True):
            self.batch.refused.setdefault(record, reason)

    def without(self, rows: list[int]) -> "Rows":
        kept = np.ones(self.size, bool)
        kept[rows] = False
        records, flags, backwards = self.record_of_each()[kept], kept.tobytes(), sorted(set(rows), reverse=True)

        def rest(column: list[Any]) -> list[Any]:
            if len(backwards) > _FEW_ROWS:
                return list(compress(column, flags))
            column = column.copy()
            for row in backwards:
                del column[row]
            return column

        columns = {path: rest(column) for path, column in self.columns.items()}
        wholes = self.wholes and rest(self.wholes)
        return replace(self, size=len(records), columns=columns, records=records, wholes=wholes)

    def within_limit(self, counts: Array, step: str) -> Array:
        """`counts` of new rows, but 0 for the rows of a record that would get too many, which is refused."""
        if counts.sum() <= MAX_ROWS:
            return counts
        records = self.record_of_each()
        over = np.bincount(records, counts)[records] > MAX_ROWS
        reason = f"{step} would make more than {MAX_ROWS:,} rows of it, the limit; send smaller messages"
        self.refuse(dict.fromkeys(np.flatnonzero(over).tolist(), reason))
        return np.where(over, 0, counts)

    def repeated(self, counts: Array, paths: list[str]) -> "Rows":
        """Each row as often as `counts` says, with the columns at `paths`."""
        records, times = self.record_of_each().repeat(counts), counts.tolist()
        bulky = np.flatnonzero(self.of_records(self.batch.sizes) * counts > _SPREAD_BYTES).tolist()

        def spread(column: list[Any]) -> list[Any]:
            return list(chain.from_iterable(map(repeat, column, times)))

        columns = {path: spread(_unless_too_long(self.columns[path], bulky, times)) for path in paths}
        wholes = self.wholes and spread(self.wholes)
        return replace(self, size=len(records), columns=columns, records=records, wholes=wholes)

    def slices(self) -> Iterator["Rows"]:
        """Whole records, few enough that what their rows share can be copied. None is empty."""
        if self.records is None or not np.count_nonzero(self.records[2:] == self.records[:-2]):  # None has three rows.
            yield from [self] if self.size else ()
            return
        firsts = run_starts(self.records)
        starts = firsts[run_starts(self.batch.sizes[self.records].cumsum()[firsts] // _SPREAD_BYTES)].tolist()
        for rows in map(slice, starts, [*starts[1:], self.size]):
            columns = {path: column[rows] for path, column in self.columns.items()}
            wholes = self.wholes and self.wholes[rows]
            yield replace(self, size=rows.stop - rows.start, columns=columns, records=self.records[rows], wholes=wholes)


class Step(Protocol):
    """Made for the paths that the next step needs. It gives rows with a column at each of those."""

    needs: list[str]

    def apply(self, rows: Rows) -> Rows: ...


def _unless_too_long(column: list[Any], rows: list[int], times: list[int]) -> list[Any]:
    column = column.copy() if rows else column
    for row in rows:
        if isinstance(column[row], str | bytes | list) and len(column[row]) * times[row] > _SPREAD_BYTES:
            column[row] = Unreadable(f"is too long to be repeated in {times[row]:,} rows; read it without each")
    return column


def whole_rows(wholes: list[Any]) -> list[Any]:
    """Rows as objects. Samples keep few, so until now each was only a recipe.

    That is `(decoder, bytes)`, or `(recipe, path, value)` for what a step changed. No value is a tuple otherwise.
    """
    decoded: dict[int, Any] = {}

    def made(recipe: Any) -> Any:
        if type(recipe) is not tuple:
            return recipe
        if len(recipe) == 3:
            outer, path, value = recipe
            return made(value) if path == VALUE else _placed(made(outer), path, made(value))
        if id(recipe) not in decoded:
            decoded[id(recipe)] = recipe[0].records([recipe[1]])[0]
        return decoded[id(recipe)]

    return list(map(made, wholes))


def _placed(record: Any, path: str, value: Any) -> Any:
    if type(record) is not dict:
        record = {VALUE: record}
    for key, entry in record.items():
        if path not in record and type(entry) is dict and key != VALUE and (rest := inside(key, path)):
            return record | {key: _placed(entry, rest, value)}
    return record if value is None and path not in record else record | {path: value}
