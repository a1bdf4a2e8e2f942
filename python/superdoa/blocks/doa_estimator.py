"""Snapshots in, directions out."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays.array_spec import as_array
from ..arrays.calibration import Calibration
from ..estimation.estimator import Estimator
from ..receiver.pace import Pace
from ..receiver.stream import Batch, SnapshotStream
from ..values import checks
from .support.base import WAIT_SECONDS
from .support.live_calibration import CalibratingStream
from .support.message_batches import to_messages
from .support.messages import DOA_PORT
from .support.record_block import DoaBlock
from .support.result_streams import ResultStreams


class doa_estimator(DoaBlock):
    """Estimates directions from a stream of complex64[M] snapshots.

    Port `doa` sends a dictionary for every `snapshots` items: a Result's fields, `offset`,
    `frequency` and, where known, `rx_time`. `options` are Estimator's. A flag that persists is
    logged once, with its likely causes.

    `streams` names float32 outputs, from azimuth_deg, bearing_deg, std_deg and snr_db. Each has
    an item for every estimate, with the strongest `stream_sources`; NaN where there are fewer.

    With `max_delay`, in seconds, it skips snapshots so as to fall no further behind, and counts
    them in `skipped`. For that it needs an rx_rate tag, or `sample_rate` in snapshots a second.

    Port `calibrate` takes the azimuth of a source that is on the air: a number, a pair that ends
    in one, or a dictionary. That has `azimuth_deg` or `bearing_deg`, and perhaps `snapshots`, a
    `path` to save to, and `add` to join this bearing to the calibration in use.
    """

    def __init__(
        self,
        array: Any,
        frequency: float | None = None,
        snapshots: int = 1,
        *,
        streams: Sequence[str] = (),
        stream_sources: int = 1,
        max_delay: float | None = None,
        sample_rate: float | None = None,
        **options: Any,
    ) -> None:
        estimator = Estimator(as_array(array), frequency, **options)
        stream = SnapshotStream(estimator, snapshots, self._publish, self._warn)
        if sample_rate is not None:
            stream.clock.rate = checks.positive("sample_rate", sample_rate)
        pace, outputs = Pace(max_delay), ResultStreams(streams, stream_sources)
        if max_delay is not None:
            stream.skip(0)
        super().__init__([(np.complex64, estimator.array.elements)], outputs.signature or None)
        self._stream, self._pace, self._outputs = stream, pace, outputs
        self._calibrating = CalibratingStream(stream, self._log)
        self._open_doa_output()
        self._listen("calibrate", self._calibrating.request)
        # One item can end two groups: the one before its tag, and its own.
        self.set_min_noutput_items(2 if outputs.fields else 0)

    @property
    def calibration(self) -> Calibration | None:
        """The one in use."""
        return self._stream.estimator.core.settings.calibration

    def set_frequency(self, frequency: float) -> None:
        self._stream.tune(frequency)

    def set_heading_deg(self, heading_deg: float) -> None:
        self._stream.change(heading_deg=heading_deg)

    def set_noise_std(self, noise_std: float | None) -> None:
        """None goes back to estimating it."""
        self._stream.change(noise_std=noise_std)

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        [items], stream, pace = inputs, self._stream, self._pace
        pace.begin(time.monotonic())
        self._outputs.begin(outputs)
        skipped = 0 if stream.held else min(len(items), pace.items_to_skip(stream.clock.rate))
        taken = min(len(items) - skipped, self._most_items(outputs))
        if skipped + taken:
            self._replay(items[: skipped + taken], _Skipping(skipped, stream, self._calibrating))
            self.consume_each(skipped + taken)
        else:
            time.sleep(WAIT_SECONDS)
        pace.end(time.monotonic(), taken, skipped, len(items) - skipped - taken, stream.clock.rate)
        if pace.max_delay and not stream.clock.rate:
            self._complain("max_delay has no effect without an rx_rate tag or sample_rate")
        return self._outputs.produced

    def _most_items(self, outputs: list[np.ndarray]) -> int:
        """Ends with a whole group, since only then can anything be skipped."""
        size = self._stream.snapshots
        groups = min(max(1, self._pace.items_per_turn // size), self._room())
        most = groups * size - self._stream.held
        return max(0, min([most, *(len(output) - 1 for output in outputs)]))

    def _publish(self, batch: Batch) -> None:
        if self._outputs.fields:
            self._outputs.write(batch, self._tag_outputs)
        if self._subscribers():
            publish = self.message_port_pub
            for message in to_messages(batch):
                publish(DOA_PORT, message)

    def _warn(self, message: str) -> None:
        self._log.warn(message)

    def _tag_outputs(self, index: int, tags: dict[str, Any]) -> None:
        for port in range(len(self._outputs.fields)):
            self._add_tags(self.nitems_written(port) + index, tags, port)


class _Skipping:
    """Passes over the first `count` items, but not over their tags."""

    def __init__(self, count: int, stream: SnapshotStream, consumer: CalibratingStream) -> None:
        self._count, self._stream, self._consumer = count, stream, consumer

    def apply_tag(self, key: str, value: Any) -> None:
        self._consumer.apply_tag(key, value)

    def feed(self, items: np.ndarray) -> None:
        if skipped := min(self._count, len(items)):
            self._count -= skipped
            self._stream.skip(skipped)
        self._consumer.feed(items[skipped:])
