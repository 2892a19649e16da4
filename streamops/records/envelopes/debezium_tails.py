"""Three quarters of a change's JSON follow its rows, and differ from one change to the next only in digits and `op`:

    {"before":null,"after":{"id":7},"source":{"ts_ms":1798005413604,"lsn":24023128,…},"op":"c","ts_ms":1798005413611}
    └─ the head                    └─ the tail

So one tail of a batch is parsed, and numpy compares the others with it. A tail that fits is valid JSON with the same
keys, and need not be read.
"""

import re
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from streamops.records.formats.decoder import DECODING_ERRORS

NO_ROWS = b'{"before":null'
"""The shortest head."""

_START = b',"source":{'
_OP = re.compile(rb'"op":"([a-z])"')
_STRING_OR_FIRST_DIGIT = re.compile(rb'("(?:[^"\\]|\\.)*")|(?<![9.])9(?=9)')
_TO_NINES, _TO_ZEROS = bytes.maketrans(b"012345678", b"9" * 9), bytes.maketrans(b"9", b"0")
_ABREAST = 16
"""Tails in one row of an array, since numpy is slow to go down many short rows."""


class Tail:
    """Which bytes may stand at each place of a tail."""

    def __init__(self, nines: bytes, op: int) -> None:
        """`nines` is a tail with 9 for each digit, and its op stands at `op`."""
        self.size, self._op, self._fitting = len(nines), op, nines
        no_007 = _STRING_OR_FIRST_DIGIT.sub(lambda found: found[1] or b"1", nines)
        least, most = bytearray(no_007.translate(_TO_ZEROS)), bytearray(nines)
        least[op], most[op] = b"az"
        self._least, self._most = (np.frombuffer(bound * _ABREAST, np.uint8) for bound in (least, most))

    def cut(self, changes: list[Any]) -> tuple[list[bytes], list[Any], list[int]]:
        """Each change's head and op, and the places of those that do not end in such a tail."""
        try:
            ops, odd = self._ops_and_misfits(changes)  # First, so that the heads take the memory that it has warmed.
        except TypeError:  # A tombstone follows each delete, unless the connector is told otherwise.
            rowless = NO_ROWS + self._fitting
            heads, ops, odd = self.cut([rowless if change is None else change for change in changes])
            return heads, [change and op for change, op in zip(changes, ops, strict=True)], odd
        return list(map(itemgetter(slice(-self.size)), changes)), ops, odd

    def _ops_and_misfits(self, changes: list[bytes]) -> tuple[list[Any], list[int]]:
        size, odd = self.size, list[int]()
        tails = [*map(itemgetter(slice(-size, None)), changes), *[self._fitting] * (-len(changes) % _ABREAST)]
        if len(joined := b"".join(tails)) < size * len(tails):
            joined = b"".join(map(bytes.rjust, tails, repeat(size)))
        found = np.frombuffer(joined, np.uint8).reshape(-1, size * _ABREAST)
        if np.count_nonzero((np.minimum.reduce(found) < self._least) | (np.maximum.reduce(found) > self._most)):
            wrong = found - self._least > self._most - self._least
            odd = np.flatnonzero(wrong.reshape(-1, size).any(axis=1)).tolist()
        return list(joined[self._op : size * len(changes) : size].decode("latin-1")), odd


def tail_of(change: bytes) -> Tail | None:
    """None if it has none, or one in which other digits could mean other keys."""
    start = change.rfind(_START)
    return None if start < 0 or b"\\u" in change[start:] else _tail(change[start:].translate(_TO_NINES))


@lru_cache(16)
def _tail(nines: bytes) -> Tail | None:
    try:
        keys = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode(b"{" + nines[1:]).keys()
    except DECODING_ERRORS:
        return None
    op = _OP.search(nines) if "op" in keys and nines.count(b'"op"') == 1 else None
    return Tail(nines, op.start(1)) if op and keys.isdisjoint(("before", "after")) else None
