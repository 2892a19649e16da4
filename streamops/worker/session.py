"""A worker's time in its two consumer groups: following rebalances, restoring, reading and committing.

    State       It                                       Becomes     When
    REBALANCED  has to look at the control partition     RESTORING   at the next step
    RESTORING   reads the manifest and input positions   RUNNING     it has them all
    RUNNING     reads records and partials               REBALANCED  either group rebalances
    COMMITTING  is ahead of what Kafka holds             as before   Kafka has taken the transaction
    ABORTED     must commit nothing that it holds        REBALANCED  it has dropped all, and has a new producer

It starts REBALANCED, commits from any of the first three, and is ABORTED from any state by an exception. Each shard is
restored by itself meanwhile, and joins in when it is ready.
"""

import uuid
from contextlib import ExitStack
from enum import Enum, auto
from typing import Any

from streamops.clock import Clock
from streamops.errors import DecoderUnavailable
from streamops.kafka.admin import Admin, Partition, Topic
from streamops.kafka.checkpoints import CheckpointReader, Snapshot
from streamops.kafka.clients import Clients, Unavailable
from streamops.kafka.hanging import TransactionWatch
from streamops.kafka.membership import Membership, group
from streamops.kafka.reader import BATCH_RECORDS, Reader
from streamops.kafka.topics import CONTROL_PARTITION, Layout, check_own_topics
from streamops.kafka.transactions import Transactions
from streamops.monitoring.status import Status
from streamops.pipeline.model import Pipeline
from streamops.stages.manifest import Manifest, Outdated
from streamops.worker.commit import Committer
from streamops.worker.control import CONTROL_KEYS, Control
from streamops.worker.damage import Damage, lost_checkpoints
from streamops.worker.inputs import Inputs
from streamops.worker.shards import Shards

_POLL_SECONDS = 0.05  # Between two looks at the groups and the partials.
_SHORT_POLL_SECONDS = 0.005
_LONG_POLL_SECONDS, _LONG_POLL_AFTER_SECONDS = 0.25, 3.0  # Waking up is most of what an idle worker costs.
_RESTORE_SECONDS = 0.02
_QUICK_TO_SEE_THE_END = {"fetch.wait.max.ms": 30}  # Only a fetch that comes back empty shows a partition's end.


class State(Enum):
    REBALANCED = auto()
    RESTORING = auto()
    RUNNING = auto()
    COMMITTING = auto()
    ABORTED = auto()


class Session:
    def __init__(
        self,
        pipeline: Pipeline,
        clients: Clients,
        admin: Admin,
        topics: dict[str, Topic],
        layout: Layout,
        manifest: Manifest,
        status: Status,
        clock: Clock,
        stop_at: dict[Partition, int] | None = None,
    ) -> None:
        self._pipeline, self._admin, self._layout, self._manifest = pipeline, admin, layout, manifest
        self._status, self._clock = status, clock
        sketch, merge, checkpoints = group(pipeline, "sketch"), group(pipeline, "merge"), pipeline.topic("checkpoints")
        with ExitStack() as stack:

            def own(client: Any) -> Any:
                stack.callback(client.close)
                return client

            transactional_id = f"{pipeline.name}-{uuid.uuid4().hex}"
            self.transactions: Transactions = own(Transactions(clients, transactional_id, layout.max_message_bytes))
            self.transactions.open()
            self.inputs = Inputs(pipeline, topics, manifest, admin, own(Reader(clients, sketch)), clock, stop_at)
            state = own(CheckpointReader(clients, admin, checkpoints, merge))
            partials = own(Reader(clients, merge, None if stop_at is None else _QUICK_TO_SEE_THE_END))
            self.shards = Shards(pipeline, layout, manifest, admin, partials, state, clock)
            self._control: CheckpointReader = own(CheckpointReader(clients, admin, checkpoints, sketch, CONTROL_KEYS))
            self._sketch: Membership = own(Membership(clients, sketch, list(topics), self.hand_over))
            self._merge: Membership = own(Membership(clients, merge, [pipeline.topic("partials")], self.hand_over))
            self.close = stack.pop_all().close
        stages, groups = (self.inputs, self.shards), (self._sketch, self._merge)
        self._committer = Committer(pipeline, layout, manifest, stages, groups, self.transactions, status, clock)
        self._watch = TransactionWatch(admin, clock)
        self.state = State.REBALANCED
        self._control_read: dict[int, Snapshot] | None = None
        self._rebalances = 0
        self._damaged: set[object] = set()
        self._next_commit = self._last_busy = clock.elapsed()
        self.draining = False
        """Wait only briefly for records, and commit those that were read as soon as there are no more."""

    @property
    def settled(self) -> bool:
        """Whether it is in both groups, with everything that they gave it restored."""
        return self.state is State.RUNNING and self._sketch.joined and self._merge.joined and not self.shards.restoring

    def merged(self) -> dict[Partition, int]:
        """The offsets before which this worker's partials are no longer needed."""
        return {} if self.state is State.ABORTED else self.shards.committed()

    def held_by_others(self) -> set[Partition]:
        """The partitions of the partials that other workers have been given."""
        members = self._admin.assignments(self._merge.group)
        return {partition for member, held in members.items() if member != self._merge.member_id for partition in held}

    def step(self) -> None:
        """After anything is raised, the next step starts again from the last commit."""
        try:
            if self.state is State.ABORTED:
                self._rewind()
            self._follow_groups()
            self._restore()
            self._read_and_commit()
            self._watch.look_if_due(self._being_read)
        except Damage as damage:
            self.state = State.ABORTED
            if damage.place in self._damaged:
                raise
            self._damaged.add(damage.place)
        except DecoderUnavailable:
            raise  # Nothing of the batch was taken, so the stages are still sound.
        except BaseException:
            self.state = State.ABORTED
            raise

    def hand_over(self) -> None:
        """Commit, with the open results as they stand, before partitions go to another worker."""
        self._committer.emit_soon()
        self._commit()

    def _commit(self, read_on: bool = False, flush_input: bool = True) -> None:
        """With `read_on`, records for the next commit are read while Kafka takes this one's."""
        if self.state is State.ABORTED or self._sketch.lost or self._merge.lost:
            return
        if flush_input:
            self._next_commit = self._clock.elapsed() + self._pipeline.commit_every / 1000
        before, self.state = self.state, State.COMMITTING
        try:
            self._committer.commit(self._read_meanwhile if read_on else None, flush_input)
        except BaseException:
            self.state = State.ABORTED
            raise
        self.state = before
        self._status.show(self.shards.all)
        self.inputs.pause(self.inputs.event_time.paused_after_commit(self.shards, self._clock.now()))

    def _rewind(self) -> None:
        self.inputs.forget()
        self.shards.own(set())
        self._control.stop([CONTROL_PARTITION])
        self._control_read = None
        self._status.show([])
        for membership in (self._sketch, self._merge):
            membership.poll()
            membership.lost = False
        check_own_topics(self._admin, self._layout)
        self.transactions.open()
        self.state = State.REBALANCED

    def _follow_groups(self) -> None:
        self._poll(self._sketch)
        self.inputs.release(self.inputs.cursors.keys() & self._sketch.revoked)
        self._poll(self._merge)
        self.shards.own({number for _, number in self._merge.owned - self._merge.revoked})
        if (rebalances := self._sketch.rebalances + self._merge.rebalances) != self._rebalances:
            self._status.rebalanced(rebalances - self._rebalances)
            self._status.show(self.shards.all)
            self._rebalances, self.state = rebalances, State.REBALANCED

    def _poll(self, membership: Membership) -> None:
        membership.poll()
        if membership.lost:
            raise Unavailable(f"this worker lost its partitions in {membership.group}; its uncommitted work is dropped")

    def _restore(self) -> None:
        # Every rebalance may have brought a worker with a newer file, so the manifest is read with the positions.
        if self.state is State.REBALANCED:
            self._control.start([CONTROL_PARTITION], self._control_read)
            self.state = State.RESTORING
        if self.state is State.RESTORING and (done := self._control.step(_RESTORE_SECONDS)):
            self._control_read = done
            stored = Control.parse(done[CONTROL_PARTITION].chunks, self._pipeline)
            if stored.manifest is None:
                raise lost_checkpoints(self._pipeline)
            if stored.manifest.version != self._manifest.version:
                raise Outdated
            self.inputs.adopt(self._sketch.owned - self.inputs.cursors.keys(), stored)
            self.state = State.RUNNING
        self._status.restoring(self.shards.restoring)  # One that is over in a step is logged and timed too.
        if self.shards.restore(_RESTORE_SECONDS):
            self._next_commit = self._clock.elapsed()
        self._status.restoring(self.shards.restoring)

    def _read_and_commit(self) -> None:
        outage, ran_dry = None, False
        if self.state is State.RUNNING:
            try:
                ran_dry = self._read_input()
            except DecoderUnavailable as problem:  # What was read before it still gets merged and published.
                outage = problem
            self.shards.read(0)
            self.inputs.pause(self.inputs.event_time.paused_between_commits(self.shards, self._clock.now()))
        if not (ran_dry and self.settled) or self.shards.unmerged:
            self._last_busy = self._clock.elapsed()
        due = self._clock.elapsed() >= self._next_commit or (self.draining and ran_dry and self.inputs.unsaved())
        # A commit that only goes on with a large set of results leaves the input alone: small partials cost more.
        if (flush_input := bool(due or self.inputs.stage.full)) or self.shards.full or self.shards.busy:
            self._commit(self.state is State.RUNNING and not (outage or self.draining), flush_input)
        if outage:
            raise outage

    def _read_meanwhile(self) -> bool:
        """Says whether to go on."""
        try:
            self.inputs.read(_SHORT_POLL_SECONDS)
        except DecoderUnavailable:
            return False
        return not self.inputs.stage.full

    def _read_input(self) -> bool:
        """Says whether it ran dry."""
        until, count = min(self._clock.elapsed() + _POLL_SECONDS, self._next_commit), BATCH_RECORDS
        wait = self._poll_timeout()
        while count >= min(BATCH_RECORDS, self.inputs.batch_records) // 2 and not self.inputs.stage.full:
            count, wait = self.inputs.read(wait), _SHORT_POLL_SECONDS
            if self._clock.elapsed() >= until:
                break
        return count == 0

    def _poll_timeout(self) -> float:
        """How long to wait for the first records."""
        if self.draining or self.shards.busy or self.shards.restoring:
            return _SHORT_POLL_SECONDS
        if (now := self._clock.elapsed()) - self._last_busy < _LONG_POLL_AFTER_SECONDS:
            return _POLL_SECONDS
        return max(min(_LONG_POLL_SECONDS, self._next_commit - now), _POLL_SECONDS)

    def _being_read(self) -> list[Partition]:
        return [*self.inputs.cursors, *self._control.being_read, *self.shards.being_read]
