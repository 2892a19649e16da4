"""Which of Debezium's changes can be followed.

One that does not say all that it did to the table is noted as `unfollowed`. It still gives what rows it can, for the
operators that count changes rather than follow the table.
"""

from base64 import b64encode
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import compress, repeat
from typing import Any

import msgspec
import numpy as np

from operators.inputs.paths import is_index
from operators.kernels.arrays import Array
from streamops.records.envelopes.connect_types import ConnectType, parsed_schema
from streamops.records.envelopes.debezium_json import TEXT, at_path, from_texts, of_parts
from streamops.records.envelopes.mongo import plain
from streamops.records.envelopes.old_rows import Row, delete_shows_only_key, surely_filled, update_shows_only_key
from streamops.records.envelopes.recognition import is_notice
from streamops.records.formats.connect_json import NO_PAYLOAD, SCHEMA
from streamops.records.formats.decoder import Decoder
from streamops.records.formats.json import JsonDecoder
from streamops.records.paths import VALUE
from streamops.records.rows import MAX_ROWS, Rows
from streamops.records.values import Unreadable, shown

_OTHER, _INSERT, _SNAPSHOT, _UPDATE, _DELETE = range(5)
_KINDS = {"c": _INSERT, "r": _SNAPSHOT, "u": _UPDATE, "d": _DELETE}
_KIND_OF_BYTE = bytes(_KINDS.get(chr(byte), _OTHER) for byte in range(256))
_SIDES_OF_KIND = np.array([(False, False), (False, True), (False, True), (True, True), (True, False)])
"""Whether it calls for an old row, and for a new one."""
_ALWAYS_WHOLE = ("mysql", "mariadb", "sqlserver", "db2", "mongodb")
"""The connectors whose `before`, if there is one, is the whole row."""

_UNAVAILABLE = "__debezium_unavailable_value"
_PLACEHOLDERS = {_UNAVAILABLE, _UNAVAILABLE.encode(), b64encode(_UNAVAILABLE.encode()).decode()}
_PLACEHOLDER_TEXTS = [text for text in _PLACEHOLDERS if type(text) is str]
_OTHER_PLACEHOLDERS = ([_UNAVAILABLE], list(_UNAVAILABLE.encode()), {_UNAVAILABLE: _UNAVAILABLE})

_AFRESH = "take one snapshot into a new topic, and reset the pipeline"
_FULL = f"run ALTER TABLE … REPLICA IDENTITY FULL, {_AFRESH}"
_PRE_IMAGES = f"set the connector's capture.mode=change_streams_update_full_with_pre_image, {_AFRESH}"
_NOT_LOGGED = Unreadable(f"is {_UNAVAILABLE}, as the database did not log its value; {_FULL}")
_JSON = JsonDecoder([])


class Sides:
    """The old and new rows of some changes, in order."""

    def __init__(self, both: list[Any], present: Array) -> None:
        """`both` has two places for each change, its old row's and its new one's. `present` is a mask of them."""
        self.rows = list(compress(both, present.tobytes()))
        places = present.reshape(-1).nonzero()[0]
        self.changes, self.is_new = places >> 1, places & 1
        self._columns: dict[str, tuple[list[Any], bool]] = {}

    def column(self, name: str) -> tuple[list[Any], bool]:
        """Its values, and whether they are plain: all numbers, or all texts and none a placeholder."""
        if name not in self._columns:
            column = of_parts(self.rows, name)
            self._columns[name] = column, _is_plain(column)
        return self._columns[name]

    def are_rows(self, needed: set[str]) -> bool:
        """A plain column shows that at no cost, since only a row has a value in it."""
        shown_by_column = any(self.column(name)[1] for name in needed if not is_index(name))
        return shown_by_column or all(map(_is_row, set(map(type, self.rows))))


class Changes:
    """A batch's changes: which of them remove a row and which add one. Python code runs only for the odd ones."""

    def __init__(self, rows: Rows, keys: Decoder | None, needed: set[str]) -> None:
        """`needed` are the columns that the pipeline reads."""
        self.rows, self.records, self._keys = rows, rows.record_of_each(), keys
        self.schemas, self._ops = rows.columns[SCHEMA], rows.columns["op"]
        self.kinds, self.typed = _kinds(self._ops), any(self.schemas)
        self._both: list[Any] = [None] * (2 * rows.size)
        self._both[::2], self._both[1::2] = rows.columns["before"], rows.columns["after"]
        self._present = _SIDES_OF_KIND.take(self.kinds, axis=0)
        self._sides: Sides | None = None
        kinds = self.kinds if self.sides.are_rows(needed) else np.where(self._find_rows(), self.kinds, _OTHER)
        for row in (kinds == _OTHER).nonzero()[0].tolist():
            self._explain(row)
        self._check_updates(kinds, needed)
        self._check_deletes((kinds == _DELETE).nonzero()[0].tolist(), needed)
        if len(self.sides.rows) > MAX_ROWS:
            self._present[rows.within_limit(self._present.sum(axis=1), "envelope debezium") == 0] = False
            self._sides = None

    @property
    def sides(self) -> Sides:
        self._sides = self._sides or Sides(self._both, self._present)
        return self._sides

    def column(self, path: str) -> list[Any]:
        """Of the change itself, such as `op` or `source.table`."""
        head, _, rest = path.partition(".")
        return at_path(self.rows.columns[head], rest or VALUE)

    def of_source(self, rows: list[int], path: str) -> list[Any]:
        if texts := self._texts(rows):
            return from_texts(texts, "source", path)
        return at_path([self.rows.columns["source"][row] for row in rows], path)

    def table(self, row: int) -> Any:
        return self.of_source([row], "table")[0] or self.of_source([row], "collection")[0]

    def new_row(self, row: int) -> Any:
        return self._whole([row], "after")[0]

    def unfollowed(self, row: int, reason: str) -> None:
        self.rows.batch.unfollowed.setdefault(self.records.item(row), reason)

    def row_column(self, name: str) -> list[Any]:
        """With the old row's value for each placeholder, which stands for a large value that did not change."""
        (column, is_plain), changes = self.sides.column(name), self.sides.changes
        if is_plain or _is_plain(list(filter(None, column))):
            return column
        column = column.copy()
        for place in list(compress(range(len(column)), map(_is_placeholder, column))):
            row = changes.item(place)
            column[place] = column[place - 1] if place and changes.item(place - 1) == row else None
            if column[place] is None or column[place] is _NOT_LOGGED:
                column[place] = _NOT_LOGGED
                self.unfollowed(row, f"{name} {_NOT_LOGGED.reason}")
        return column

    def _find_rows(self) -> Array:
        """Leave out each side that holds no row. Gives a mask of the changes that lose none."""
        if str in map(type, self._both):
            self._both = list(map(_document, self._both))
        is_row = {kind: _is_row(kind) for kind in set(map(type, self._both))}
        found = np.frombuffer(bytes(map(is_row.__getitem__, map(type, self._both))), bool).reshape(-1, 2)
        lacking = self._present & ~found
        self._present, self._sides = self._present & found, None
        return ~(lacking[:, 0] | lacking[:, 1])

    def _set_old(self, row: int, old: Row | None) -> None:
        self._both[2 * row], self._present[row, 0], self._sides = old, old is not None, None

    def _whole(self, rows: list[int], side: str) -> list[Any]:
        """The `before` or `after` of some changes, with all its columns."""
        if texts := self._texts(rows):
            found = from_texts(texts, side)
            return list(map(_document, found)) if str in map(type, found) else found
        return [self._both[2 * row + (side == "after")] for row in rows]

    def _texts(self, rows: list[int]) -> list[bytes] | None:
        """None if the changes were decoded whole."""
        texts = self.rows.columns[TEXT]
        return [texts[row] for row in rows] if rows and type(texts[rows[0]]) is bytes else None

    def _check_updates(self, kinds: Array, needed: set[str]) -> None:
        """Only one that fills in a needed column could be followed wrongly."""
        sides, suspects = self.sides, set[int]()
        if doubtful := [column for column, is_plain in map(sides.column, needed) if not is_plain]:
            olds = ((kinds[sides.changes] == _UPDATE) & (sides.is_new == 0)).nonzero()[0].tolist()
            for column in doubtful:
                suspects.update(old for old in olds if column[old] is None and column[old + 1] is not None)
        if not suspects:
            return
        rows = sides.changes[sorted(suspects)].tolist()
        for row, old, new in zip(rows, self._whole(rows, "before"), self._whole(rows, "after"), strict=True):
            if update_shows_only_key(old, new, partial(self._key, row)) and self._may_lack_columns(row):
                self._set_old(row, None)
                self.unfollowed(row, f"the update's old row {shown(old)} shows only its key; {_FULL}")

    def _check_deletes(self, rows: list[int], needed: set[str]) -> None:
        if not rows or self._surely_whole(rows, needed):
            return
        olds, schemas = self._whole(rows, "before"), [self.schemas[row] for row in rows]
        keys = cache(lambda: dict(zip(rows, self._keys_of(rows), strict=True)))
        for row, old, schema in zip(rows, olds, schemas, strict=True):
            key_of = partial(lambda row: keys()[row], row)
            if delete_shows_only_key(old, needed, row_type(schema), key_of) and self._may_lack_columns(row):
                reason = f"the delete's old row {shown(old)} has only its key, and nulls, zeros or defaults"
                self.unfollowed(row, f"{reason}; {_FULL}")
                self._set_old(row, {name: old[name] for name in key_of() or ["id"] if name in old})

    def _surely_whole(self, deletes: list[int], needed: set[str]) -> bool:
        texts = None if self.typed else self._texts(deletes)
        if not (texts and surely_filled(texts)):
            return False
        doubtful = [name for name in needed if not self.sides.column(name)[1]]
        olds = [self._both[2 * row] for row in deletes] if doubtful else []
        return not any(None in of_parts(olds, name) for name in doubtful)

    def _may_lack_columns(self, row: int) -> bool:
        return self.of_source([row], "connector")[0] not in _ALWAYS_WHOLE

    def _explain(self, row: int) -> None:
        """Of a record that lacks a row which its `op` calls for, or is no change to a row at all."""
        op, kind = self._ops[row], self.kinds[row]
        if op == "t":
            self.unfollowed(row, f"the table {shown(self.table(row))} was truncated, which shows no rows; {_AFRESH}")
        elif kind >= _UPDATE:
            mend = _PRE_IMAGES if self.of_source([row], "connector")[0] == "mongodb" else _FULL
            if kind == _DELETE:
                self.unfollowed(row, f"the delete of {shown(self._key(row) or 'a row')} has no old row; {mend}")
                self._set_old(row, {})
            else:
                lacking = "old" if self._present[row, 1] else "new"
                subject = self.new_row(row) or self._key(row) or "a row"
                self.unfollowed(row, f"the update of {shown(subject)} has no {lacking} row; {mend}")
        elif op != "m" and self.schemas[row] != NO_PAYLOAD and not is_notice(message := self._message(row)):
            fault = "it has no op of c, r, u, d or t" if kind == _OTHER else "its after is not a row"
            mend = "if a transform flattens the changes, use envelope: connect, or none"
            self.rows.refuse({row: f"{shown(message)} is not a change as Debezium writes it: {fault}; {mend}"})

    # What few changes need is not decoded for all, but from the record when it is asked for.

    def _message(self, row: int) -> Any:
        decoder, record = self.rows.batch.decoder, self.records.item(row)
        (message,) = decoder.records([self._payloads[record]])
        if message is None and (lines := decoder.lines(self._payloads[record])):
            good = [line for line in decoder.records(lines) if line is not None]
            return next(iter(good[row - int(np.searchsorted(self.records, record)) :]), None)
        return message

    def _key(self, row: int) -> Row | None:
        return self._keys_of([row])[0]

    def _keys_of(self, rows: list[int]) -> list[Row | None]:
        if not self._keys:
            return [None] * len(rows)
        keys = self._keys.records([self._key_payloads[record] or None for record in self.records[rows].tolist()])
        keys = [_parsed(key) if type(key) is str else key for key in keys]
        return [key if type(key) is dict else None for key in keys]

    @cached_property
    def _payloads(self) -> list[Any]:
        batch = self.rows.batch
        return batch.decoder.payloads(batch.raw.values, batch.raw.headers)

    @cached_property
    def _key_payloads(self) -> list[Any]:
        raw = self.rows.batch.raw
        return self._keys.payloads(raw.keys(), raw.headers) if self._keys else []


class SnapshotWatch:
    """A snapshot sends rows as if they were new. Unless it opens the topic, some may have been counted already."""

    def __init__(self, topic: str) -> None:
        self._start = 0, topic.rpartition(".")[2]
        """The offset of the first change, and its table. A topic's name tells that; a file shows it."""
        self._seen_start = False

    def check(self, changes: Changes) -> None:
        if changes.rows.batch.decoder.file and not self._seen_start and changes.kinds.any():
            self._start, self._seen_start = _place(changes, np.flatnonzero(changes.kinds).item(0)), True
        if not (rows := (changes.kinds == _SNAPSHOT).nonzero()[0].tolist()):
            return
        for row, mark in zip(rows, changes.of_source(rows, "snapshot"), strict=True):
            if mark == "incremental":
                kind = "is from an incremental snapshot"
            elif mark in ("first", "first_in_data_collection") and self._comes_late(*_place(changes, row)):
                kind = "starts a snapshot after other records of its table"
            else:
                continue
            changes.unfollowed(row, f"{shown(changes.new_row(row))} {kind}, so rows may be counted twice; {_AFRESH}")

    def _comes_late(self, offset: int, table: Any) -> bool:
        return offset > self._start[0] and table == self._start[1]


def _place(changes: Changes, row: int) -> tuple[int, Any]:
    return changes.rows.batch.raw.offsets([changes.records.item(row)]).item(), changes.table(row)


def row_type(schema: bytes | None) -> ConnectType:
    sides = parsed_schema(schema).fields
    return sides.get("after") or sides.get("before") or parsed_schema(None)


def _kinds(ops: list[Any]) -> Array:
    with suppress(TypeError):
        if len(letters := "".join(ops)) == len(ops) and letters.isascii() and all(ops):
            return np.frombuffer(letters.encode().translate(_KIND_OF_BYTE), np.uint8)
    return np.frombuffer(bytes(map(_KINDS.get, map(str, ops), repeat(_OTHER))), np.uint8)


def _is_row(kind: type) -> bool:
    return issubclass(kind, dict | msgspec.Struct)


def _is_plain(column: list[Any]) -> bool:
    """`join` and `sum` check every value's type, and at a fraction of what a loop would cost."""
    try:
        if column and type(column[0]) is str:
            return not any(map("".join(column).__contains__, _PLACEHOLDER_TEXTS))
        sum(column, 0.0)
    except (TypeError, OverflowError):
        return False
    return True


def _document(row: Any) -> Any:
    """MongoDB's connector writes each as a text of Extended JSON."""
    return plain(_parsed(row)) if type(row) is str else row


def _parsed(text: str) -> Any:
    return _JSON.records([text.encode(errors="replace")])[0]


def _is_placeholder(value: Any) -> bool:
    return value in (_OTHER_PLACEHOLDERS if type(value) in (list, dict) else _PLACEHOLDERS)
