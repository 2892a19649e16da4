"""Debezium's changes in JSON, decoded no further than is needed.

A change's rows are structs of only the columns that are read, and its `source`, which is most of it, is skipped. The
few changes that need more are decoded again from their text. An odd record, like any in another format, has dicts.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import msgspec

from operators.inputs.paths import descend, step
from streamops.records.envelopes.debezium_tails import NO_ROWS, tail_of
from streamops.records.formats.connect_json import SCHEMA, Unwrapping
from streamops.records.formats.decoder import DECODING_ERRORS, Columns, Failures, Fields, decode_again
from streamops.records.formats.json import JsonDecoder, without_prefixes
from streamops.records.formats.selective import struct_column
from streamops.records.paths import VALUE

TEXT = "$change-text"
"""A path of our own. It gives the JSON of a change that was decoded only in part."""

_FEW = 32
"""Changes, for which comparing tails costs more than it saves."""
_AFTER_HEAD = b"}\nnull "
"""It closes a head. The `null` can follow only a whole value, so a broken head cannot run on into the next."""


class ChangeDecoder(JsonDecoder):
    def __init__(self, paths: Sequence[str], row_paths: Sequence[str], source_paths: Sequence[str]) -> None:
        """`paths` are top-level keys. The others are what is read of every row, and of every `source`."""
        self._asked, row = paths, _part(row_paths)
        left_out = [TEXT] if source_paths else [TEXT, "source"]
        types = {"before": row, "after": row, "source": _part(source_paths)}
        super().__init__([path for path in paths if path not in left_out], types=types)
        self._needs_tails = set(self.paths) != {"op", "before", "after"}
        head = msgspec.defstruct("Head", [("before", row), ("after", row, None)], forbid_unknown_fields=True, gc=False)
        self._decode_lines = msgspec.json.Decoder(head | None).decode_lines

    def fields(self, values: list[Any]) -> tuple[Columns, Failures]:
        return self.without_tails(values, self._with_tails)

    def without_tails(self, values: list[Any], otherwise: Fields) -> tuple[Columns, Failures]:
        """`otherwise` gets each value that is not just two rows and the usual tail."""
        if self._needs_tails or len(values) <= _FEW:
            return otherwise(values)
        (sample,) = without_prefixes([next(filter(None, values[len(values) // 2 :]), b"")])
        if not ((tail := tail_of(sample)) and self._heads([sample[: -tail.size]])):
            return otherwise(values)
        texts, ops, odd = tail.cut(without_prefixes(values))
        for row in odd:
            texts[row] = NO_ROWS
        if 2 * len(odd) > len(values) or not (heads := self._heads(texts)):
            return otherwise(values)
        columns = {"before": [head.before for head in heads], "after": [head.after for head in heads], "op": ops}
        return decode_again(otherwise, values, odd, _with_texts(columns, values))

    def exact(self) -> JsonDecoder:
        return JsonDecoder(self._asked, exact=True)

    def _heads(self, texts: list[bytes]) -> list[Any] | None:
        """All in one call. None if some text is not one head."""
        try:
            heads_and_nulls = self._decode_lines(_AFTER_HEAD.join([*texts, b""]))
        except DECODING_ERRORS:
            return None
        return heads_and_nulls[::2] if len(heads_and_nulls) == 2 * len(texts) else None

    def _with_tails(self, values: list[Any]) -> tuple[Columns, Failures]:
        columns, failures = super().fields(values)
        return _with_texts(columns, values), failures


class UnwrappingChanges(Unwrapping):
    """A change whose tail could be skipped has no wrapper, so only the others are searched for one."""

    _inner: ChangeDecoder

    def fields(self, values: list[Any]) -> tuple[Columns, Failures]:
        return self._inner.without_tails(values, super().fields)


def _with_texts(columns: Columns, texts: list[Any]) -> Columns:
    nothing = [None] * len(texts)
    return {TEXT: texts, "source": nothing, SCHEMA: nothing} | columns


def of_parts(parts: list[Any], key: str) -> list[Any]:
    """A key's value in some rows or sources, be they structs or dicts. In anything else it is None."""
    struct: Any = type(parts[0]) if parts else dict
    if not issubclass(struct, msgspec.Struct):
        struct = next((kind for kind in set(map(type, parts)) if issubclass(kind, msgspec.Struct)), None)
        if struct is None:
            return step(parts, key)
    slot = struct.__struct_fields__[struct.__struct_encode_fields__.index(key)]
    with suppress(AttributeError):
        return struct_column(parts, slot)
    return [part.get(key) if type(part) is dict else getattr(part, slot, None) for part in parts]


def at_path(parts: list[Any], path: str) -> list[Any]:
    return parts if path == VALUE else descend(lambda key: of_parts(parts, key), path)


def from_texts(texts: list[Any], key: str, path: str = VALUE) -> list[Any]:
    """The value at `path` below each change's top-level `key`."""
    return at_path(_decoder(key, path).fields(texts)[0][key], path)


@cache
def _decoder(key: str, path: str) -> JsonDecoder:
    return JsonDecoder([key], types={key: _part([path])})


def _part(paths: Sequence[str]) -> Any:
    struct = JsonDecoder(paths, depth=0).struct  # A column comes whole, since it may be a placeholder.
    return struct | str | None if struct else Any  # MongoDB's connector writes a document as a text.
