"""Estimates from an endless stream of snapshots with tags."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import checks
from .clock import Clock, Time, as_time
from .estimator import Estimator
from .results import Results

# An estimate under the names that messages, JSON and CSV share.
Record = dict[str, Any]

MAX_JOINT_SAMPLES = 1 << 26


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive estimates. `blocks` may be a view that is valid only during delivery."""

    estimator: Estimator
    blocks: np.ndarray
    results: Results
    offsets: range
    times: list[Time | None] | None

    def records(self) -> Iterator[Record]:
        for index, result in enumerate(self.results):
            record: Record = {"offset": self.offsets[index], "frequency": self.estimator.frequency}
            if self.times and self.times[index]:
                record["rx_time"] = self.times[index]
            yield record | vars(result)


class SnapshotStream:
    """Takes `snapshots` items at a time jointly, but never across a retune, gap or burst edge."""

    def __init__(
        self, estimator: Estimator, snapshots: int, deliver: Callable[[Batch], None]
    ) -> None:
        self.estimator = estimator
        most = MAX_JOINT_SAMPLES // estimator.array.elements
        self.snapshots = checks.whole("snapshots", snapshots, 1, most)
        estimator._check_count(self.snapshots)
        self.clock = Clock()
        self.position = 0  # of the next item
        self._deliver = deliver
        self._pending: list[np.ndarray] = []
        self._pending_count = 0
        self._noise_floor: float | None = None
        self._origin = (0, 0, 1)  # an item, its offset in the source, and the offsets per item

    def use(self, estimator: Estimator) -> None:
        if estimator is not self.estimator:
            if estimator.wavelength != self.estimator.wavelength:
                self.flush()
            self.estimator = estimator

    def apply_tag(self, key: str, value: Any) -> None:
        """A tag on the next item, or burst_end on the last. The caller sees to rx_freq."""
        if key == "rx_time":
            time = as_time(value)
            if not self.clock.continues(self.position, time):
                self.flush()
            self.clock.set_time(self.position, time)
        elif key == "rx_rate":
            if checks.finite(key, value, 1e-6) != self.clock.rate:
                self.flush()
                self.clock.set_rate(self.position, value)
        elif key == "noise_std":
            self._noise_floor = checks.finite(key, value, 0) or None
        elif key == "source_offset":
            offset, step = value
            self.flush()
            self._origin = self.position, checks.whole(key, offset), checks.whole(key, step, 1)
        elif key in ("gap", "burst_start", "burst_end"):
            self.flush()

    def feed(self, items: np.ndarray) -> None:
        size = self.snapshots
        if self._pending:
            head = items[: size - self._pending_count]
            items = items[len(head) :]
            self._hold(head)
            if self._pending_count == size:
                self.flush()
        whole = len(items) // size * size
        if whole:
            self.position += whole
            self._estimate(items[:whole].reshape(-1, size, items.shape[1]))
        if whole < len(items):
            self._hold(items[whole:])

    def flush(self) -> None:
        """Estimates from the snapshots held so far, even if they are fewer than usual."""
        pending, self._pending, self._pending_count = self._pending, [], 0
        if pending and self.estimator._can_fit(sum(map(len, pending))):
            self._estimate(np.concatenate(pending)[None])

    def _hold(self, items: np.ndarray) -> None:
        self._pending.append(items.copy())
        self._pending_count += len(items)
        self.position += len(items)

    def _estimate(self, blocks: np.ndarray) -> None:
        count, size = blocks.shape[:2]
        first = self.position - count * size
        floor = self._noise_floor if self.estimator._noise_std is None else None
        results = self.estimator.estimate_each(blocks, floor)
        item, offset, step = self._origin
        offset += (first - item) * step
        offsets = range(offset, offset + count * size * step, size * step)
        times = None
        if self.clock.at(first):
            times = [self.clock.at(index) for index in range(first, self.position, size)]
        self._deliver(Batch(self.estimator, blocks, results, offsets, times))
