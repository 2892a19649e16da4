"""The input partitions that a worker owns, and the sketch stage that they feed."""

import logging
from collections.abc import Collection
from dataclasses import dataclass

from streamops.clock import Clock
from streamops.kafka.admin import Admin, Partition, Topic
from streamops.kafka.clients import Unavailable
from streamops.kafka.membership import group
from streamops.kafka.reader import Fetched, KafkaRecords, Reader, before, by_topic
from streamops.kafka.topics import TopicReplaced
from streamops.pipeline.model import Pipeline
from streamops.records.reader import RecordBatch
from streamops.stages.manifest import Manifest
from streamops.stages.messages import NO_TIME
from streamops.stages.sketch.event_time import EventTime
from streamops.stages.sketch.notices import Notices
from streamops.stages.sketch.stage import SketchStage
from streamops.worker.control import Control, Position, position_key
from streamops.worker.damage import lost_checkpoints
from streamops.worker.gaps import Gaps

_LONG_PAUSE_SECONDS = 60.0
_SIZED_EVERY = 199  # Records. A few tell the size of all.

log = logging.getLogger("streamops")


@dataclass
class Cursor:
    offset: int
    saved: int | None = None
    """The offset in the last commit."""


class Inputs:
    def __init__(
        self,
        pipeline: Pipeline,
        topics: dict[str, Topic],
        manifest: Manifest,
        admin: Admin,
        reader: Reader,
        clock: Clock,
        stop_at: dict[Partition, int] | None,
    ) -> None:
        self._pipeline, self._topics, self._manifest, self._stop_at = pipeline, topics, manifest, stop_at
        self._admin, self._reader, self._clock = admin, reader, clock
        self._sources = {topic: [s.name for s in pipeline.sources.values() if s.topic == topic] for topic in topics}
        self._fields = {name: pipeline.reader(name) for name in pipeline.sources}
        self._size_batches(record_bytes=0)
        self.notices = Notices(pipeline)
        self._gaps = Gaps(pipeline, admin)
        self._undecoded: Fetched | None = None
        self._paused: dict[Partition, float] = {}  # When each will have been paused for long.
        self.cursors: dict[Partition, Cursor] = {}
        self._start_stage()

    def forget(self) -> None:
        """Drop all that is not committed."""
        self.release(set(self.cursors))
        self._start_stage()

    def _start_stage(self) -> None:
        self.stage = SketchStage(self._pipeline, self._manifest.shards, notices=self.notices)
        self.event_time: EventTime = EventTime(self._pipeline, self.stage, self, self._stop_at is not None)

    def adopt(self, partitions: set[Partition], control: Control) -> None:
        self.check_topics()
        self._require_new([partition for partition in partitions if position_key(partition) not in control.positions])
        for partition in sorted(partitions):
            topic, number = partition
            position = control.positions.get(position_key(partition)) or Position(self._topics[topic].id)
            offset = position.offset
            if not self._topics[topic].may_be(position.topic_id):
                offset = self._gaps.in_new_topic(partition, offset)
            self.cursors[partition] = Cursor(offset)
            for source in self._sources[topic]:
                self.stage.times[source][number] = position.times.get(self._manifest.time_name(source), NO_TIME)
            self.event_time.assigned(partition, self._clock.now())
            self._stop_if_finished(partition)
        self._reader.start({p: self.cursors[p].offset for p in sorted(partitions) if not self.finished(p)})

    def release(self, partitions: set[Partition]) -> None:
        """Only right after a commit, or as part of `forget`."""
        self._stop(sorted(partitions))
        for partition in partitions:
            del self.cursors[partition]
            self._paused.pop(partition, None)
            self.event_time.revoked(partition)

    def read(self, timeout: float) -> int:
        """Sketch a batch, and return its size. After DecoderUnavailable, the next call tries the same batch."""
        fetched = self._undecoded = self._undecoded or self._reader.read(timeout, self.batch_records)
        decoded = [self._decode(*batch) for batch in by_topic(fetched.messages, list(self._topics)).items()]
        self._undecoded, now = None, self._clock.now()
        for fields, offsets in decoded:
            timed = {source: self.stage.take(source, columns, now) for source, columns in fields.items()}
            for partition, offset in offsets.items():
                self.event_time.fetched(partition, [source for source in timed if partition[1] in timed[source]], now)
                self._advance(partition, offset)
        for partition, offset in fetched.ends.items():
            if offset >= self.cursors[partition].offset:
                self.event_time.reached_end(partition, now)
            self._advance(partition, offset)
        for partition in fetched.out_of_range:
            self.check_topics()
            cursor = self.cursors[partition]
            cursor.offset = self._gaps.out_of_range(partition, cursor.offset)
            self.event_time.moved(partition)
            self._reader.start({partition: cursor.offset})
        return len(fetched.messages)

    def finished(self, partition: Partition) -> bool:
        return self._stop_at is not None and self.cursors[partition].offset >= self._stop_at.get(partition, 0)

    def check_topics(self) -> None:
        """Notice added partitions, and topics that are no longer the ones that were read."""
        found = self._admin.describe(self._topics)
        for name, topic in self._topics.items():
            if name not in found:
                raise Unavailable(f"the topic {name} has been deleted")
            if not found[name].may_be(topic.id):
                raise TopicReplaced
        self._topics = {name: topic.updated(found[name]) for name, topic in self._topics.items()}

    def unsaved(self) -> list[Partition]:
        return [partition for partition, cursor in self.cursors.items() if cursor.offset != cursor.saved]

    def checkpoint(self) -> dict[Partition, Position]:
        """The positions that have changed since the last call."""
        positions = {}
        for topic, number in self.unsaved():
            cursor = self.cursors[topic, number]
            times = {self._manifest.time_name(s): self.stage.times[s][number] for s in self._sources[topic]}
            positions[topic, number], cursor.saved = (
                Position(self._topics[topic].id, cursor.offset, times),
                cursor.offset,
            )
        return positions

    def pause(self, ahead: set[Partition]) -> None:
        """Stop reading these, and go on with the others."""
        if ahead or self._paused:
            now = self._clock.elapsed()
            self._stop(sorted(ahead - self._paused.keys()))
            self._reader.start({p: self.cursors[p].offset for p in sorted(self._paused.keys() - ahead)})
            self._paused = {p: self._paused.get(p, now + _LONG_PAUSE_SECONDS) for p in ahead}
            if long := sorted(partition for partition, due in self._paused.items() if now > due):
                self._paused |= dict.fromkeys(self._paused, float("inf"))
                log.warning(
                    "%s, partition %d, has been paused for a minute, to bound memory: another partition is far behind"
                    " it in event time, and holds the windows open until it catches up or is idle",
                    *long[0],
                )

    # The log, as event time needs to see it.

    def offset(self, partition: Partition) -> int:
        return self.cursors[partition].offset

    def ends(self, partitions: Collection[Partition]) -> dict[Partition, int]:
        ends = self._admin.ends(sorted(partitions))
        self.check_topics()  # The end of a topic that was made again says nothing about our offsets.
        return ends

    def partition_count(self, topic: str) -> int:
        return self._topics[topic].partitions

    def _require_new(self, partitions: list[Partition]) -> None:
        """A partition with no position is read from its start, which is right only if it was never read."""
        committed = self._admin.committed(group(self._pipeline, "sketch"), partitions) if partitions else {}
        for topic, number in sorted(partition for partition, offset in committed.items() if offset > 0):
            raise lost_checkpoints(self._pipeline, f"its position in {topic}, partition {number}, is")

    def _decode(self, topic: str, messages: list[object]) -> tuple[dict[str, RecordBatch], dict[Partition, int]]:
        """Each source's fields, and where the batch leaves each partition."""
        records = KafkaRecords(messages) if self._stop_at is None else before(messages, topic, self._stop_at)
        fields = {source: self._fields[source].read(records) for source in self._sources[topic]} if records else {}
        if records and (some := list(filter(None, records.values[::_SIZED_EVERY]))):
            self._size_batches(sum(map(len, some)) // len(some))
        whole = records if records and len(records.values) == len(messages) else KafkaRecords(messages)
        return fields, {(topic, number): offset for number, offset in whole.next_offsets().items()}

    def _size_batches(self, record_bytes: int) -> None:
        self.batch_records = max(reader.batch_records(record_bytes) for reader in self._fields.values())

    def _advance(self, partition: Partition, offset: int) -> None:
        cursor = self.cursors[partition]
        limit = offset if self._stop_at is None else self._stop_at.get(partition, 0)
        cursor.offset = max(cursor.offset, min(offset, limit))
        self._stop_if_finished(partition)

    def _stop_if_finished(self, partition: Partition) -> None:
        if self.finished(partition):
            self._reader.stop([partition])
            self.event_time.reached_end(partition, self._clock.now())

    def _stop(self, partitions: list[Partition]) -> None:
        self._reader.stop(partitions)
        if self._undecoded and partitions:
            self._undecoded = self._undecoded.without(partitions)
