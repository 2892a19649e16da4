"""A source's steps, lined up. They are planned from the last to the first, so each makes only what the next needs."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from streamops.records.absent import AbsentFields
from streamops.records.columns import TypedColumns
from streamops.records.decoding import Decoding
from streamops.records.each import Each, levels
from streamops.records.envelopes.choice import choose_envelope, key_decoder, value_decoder
from streamops.records.envelopes.mongo import Mongo
from streamops.records.fields.step import Compute
from streamops.records.formats.decoder import Decoder, WholeFile
from streamops.records.missing import Missing
from streamops.records.parse import Parse
from streamops.records.paths import VALUE, WHOLE_ROW, canonical, inside, paths_inside
from streamops.records.raw import RawRecords
from streamops.records.rows import Rows, Step
from streamops.records.settings import ReadSettings
from streamops.records.times import Time
from streamops.records.times.column import TimeColumn, TimesOfFile

_BATCH_BYTES = 1 << 20  # A core's own cache. The next level is shared, in a cloud with other tenants.
_BYTES_BESIDE_VALUE = 400  # A record's message, and the objects that are decoded from it.
_FEWEST_RECORDS = 1000  # Each batch costs as much as some hundreds of records.
_FEWEST_OF_MANY_ROWS = 200  # Such as OTLP's records, which hold up to hundreds of spans.
_COMPUTING_RECORDS = 4000  # Each call to Polars costs more than the cache saves.


class Plan:
    """The steps after the format. `shaping` settles which rows there are, and `computing` adds their fields."""

    def __init__(
        self, source: ReadSettings, paths: list[str], exact: bool = False, keys: Decoder | None = None
    ) -> None:
        """`keys` decodes whole keys, for an envelope that looks at some."""
        parsed, computed = source.steps_for(paths)
        self.needs = [path for path in dict.fromkeys(map(canonical, paths)) if path != WHOLE_ROW]
        self.shaping: list[Step] = []
        self.computing: list[Step] = []
        self._missing = source.missing
        for field in reversed(computed):
            self.computing.insert(0, Compute(field, source, self.needs))
            self.needs = self.computing[0].needs
        self.expected = self.needs
        """The paths that rows should have before any is computed."""
        opened = levels(source.each) if source.each else []
        for depth in reversed(range(len(opened) + 1)):
            if depth < len(opened):
                self._put_first(Each(opened[depth], depth == len(opened) - 1, self.needs))
            for entry in reversed([entry for entry in parsed if _arrays_around(entry.path, opened) == depth]):
                if source.envelope == "mongo":  # Its connector writes each document as a text, which `parse` opens.
                    self.shaping.insert(0, Mongo(self.needs))
                self._put_first(Parse(entry, self.needs, exact))
        self.envelope = choose_envelope(source, self.needs, keys)
        self._put_first(self.envelope)

    @property
    def value_paths(self) -> list[str]:
        """What the format must find in a record's value."""
        return list(dict.fromkeys(paths_inside(VALUE, self.needs).values()))

    def _put_first(self, step: Step | None) -> None:
        if self._missing:
            self.shaping.insert(0, Missing(self._missing, self.needs))
        if step:
            self.shaping.insert(0, step)
            self.needs = step.needs


class SourceReader:
    """What lasts from one batch of a source to the next. A file brings its own decoder."""

    def __init__(
        self,
        source: ReadSettings,
        paths: list[str],
        registry: Mapping[str, Any],
        decoder: Decoder | None = None,
        defer_warnings: bool = False,
    ) -> None:
        """With `defer_warnings`, those about absent fields wait for `absent.warn()`."""
        self.source, self._paths = source, paths
        self._whole_keys = key_decoder(source, [], registry) if source.envelope == "debezium" and not decoder else None
        self._plan = plan = Plan(source, paths, keys=self._whole_keys)
        self._values = value_decoder(source, plan.value_paths, registry, plan.envelope, decoder)
        key_paths = list(paths_inside("$key", plan.needs).values())
        self._keys = key_decoder(source, key_paths, registry) if key_paths and not self._values.file else None
        self._decoding = Decoding(plan.needs, self._values, self._keys, source.decimal)
        time = Time(time_format=source.time_format, timezone=source.timezone)
        path, file = canonical(source.time or VALUE), self._values.file
        self._time = TimeColumn(
            time, path, TimesOfFile(file.name, partial(self._from_start, file, path)) if file else None
        )
        self.absent = AbsentFields(source, plan.expected, self._keys, defer_warnings)

    def read(self, raw: RawRecords) -> "RecordBatch":
        """Raises DecoderUnavailable, having changed nothing, while a schema cannot be fetched."""
        rows = self._shaped(raw, self._decoding, self._plan)
        self.absent.watch(rows)
        return RecordBatch(rows, self)

    def batch_records(self, record_bytes: int) -> int:
        """How many records of about this size it reads best at a time."""
        if self.source.envelope == "otlp":
            return _FEWEST_OF_MANY_ROWS
        if self._plan.computing:
            return _COMPUTING_RECORDS
        records = _BATCH_BYTES // (record_bytes + _BYTES_BESIDE_VALUE)
        if self.source.each:  # Each entry of an array becomes objects of its own.
            return max(records // 2, _FEWEST_OF_MANY_ROWS)
        return max(records, _FEWEST_RECORDS)

    def _shaped(self, raw: RawRecords, decoding: Decoding, plan: Plan) -> Rows:
        rows = decoding.rows(raw, whole=WHOLE_ROW in self._paths or self.absent.watching)
        for step in plan.shaping:
            rows = step.apply(rows)
        return rows

    def typed(self, rows: Rows) -> Iterator[TypedColumns]:
        for number, part in enumerate(rows.slices()):
            yield TypedColumns(_computed(part, self._plan), self._time, partial(self._exactly, rows.batch.raw, number))

    def _from_start(self, file: WholeFile, path: str) -> Iterator[list[Any]]:
        for raw in file.from_start():
            for rows in self._shaped(raw, self._decoding, self._plan).slices():
                yield _computed(rows, self._plan).columns[path]

    def _exactly(self, raw: RawRecords, slice_number: int) -> Rows:
        decoding, plan = self._exact_twin
        return _computed(list(self._shaped(raw, decoding, plan).slices())[slice_number], plan)

    @cached_property
    def _exact_twin(self) -> tuple[Decoding, Plan]:
        plan = Plan(self.source, self._paths, exact=True, keys=self._whole_keys)
        return Decoding(plan.needs, self._values.exact(), self._keys, self.source.decimal), plan


class RecordBatch:
    """A batch whose rows are known. Their typed columns are made a slice at a time, to bound the memory."""

    def __init__(self, rows: Rows, reader: SourceReader) -> None:
        self.rows, self.reader = rows, reader

    def slices(self) -> Iterator[TypedColumns]:
        return self.reader.typed(self.rows)


def _arrays_around(path: str, opened: list[str]) -> int:
    """Text inside an array's entries is parsed once that array is open."""
    return sum(inside(level, path) not in (None, VALUE) for level in opened)


def _computed(rows: Rows, plan: Plan) -> Rows:
    for step in plan.computing:
        rows = step.apply(rows)
    return rows
