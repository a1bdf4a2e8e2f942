"""Snapshots in, directions out."""

import threading
from typing import Any

import numpy as np
import pmt

from ..arrays import checks
from ..estimation.estimator import Estimator
from ..estimation.stream import Batch, SnapshotStream
from ..formats.array_spec import as_array
from .base import Block
from .messages import DOA_PORT, to_message

# On one item, whatever ends the old group comes before whatever changes the settings.
_TAGS = (
    "gap",
    "burst_start",
    "source_offset",
    "rx_rate",
    "rx_time",
    "rx_freq",
    "noise_std",
    "burst_end",
)


class doa_estimator(Block):
    """Estimates directions from a stream of complex64[M] snapshots.

    Port `doa` sends a dictionary for every `snapshots` items: a Result's fields, `offset`,
    `frequency` and, where known, `rx_time`. `options` are Estimator's.
    """

    def __init__(
        self, array: Any, frequency: float | None = None, snapshots: int = 1, **options: Any
    ) -> None:
        estimator = Estimator(as_array(array), frequency, **options)
        stream = SnapshotStream(estimator, snapshots, self._publish)
        super().__init__(in_sig=[(np.complex64, estimator.array.elements)])
        self._estimator, self._stream = estimator, stream
        self._lock = threading.Lock()
        self.message_port_register_out(DOA_PORT)

    def set_frequency(self, frequency: float) -> None:
        if checks.positive("frequency", frequency) != self._estimator.frequency:
            self._change(frequency=frequency)

    def set_heading_deg(self, heading_deg: float) -> None:
        self._change(heading_deg=heading_deg)

    def set_noise_std(self, noise_std: float | None) -> None:
        """None goes back to estimating it."""
        self._change(noise_std=noise_std)

    def _change(self, **changes: Any) -> None:
        with self._lock:
            self._estimator = self._estimator.replace(**changes)

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        items, done = inputs[0], 0
        for index, key, value in self._input_tags(len(items), _TAGS):
            until = index + 1 if key == "burst_end" else index
            if until > done:
                self._feed(items[done:until])
                done = until
            self._apply_tag(key, value)
        self._feed(items[done:])
        self.consume_each(len(items))
        return 0

    def _feed(self, items: np.ndarray) -> None:
        self._stream.use(self._estimator)
        if len(items):
            self._stream.feed(items)

    def _apply_tag(self, key: str, value: Any) -> None:
        try:
            if key == "rx_freq":
                self.set_frequency(value)
                self._stream.use(self._estimator)
            else:
                self._stream.apply_tag(key, value)
        except (ValueError, TypeError) as error:
            self._complain(f"ignored a {key} tag: {error}")

    def _publish(self, batch: Batch) -> None:
        if not pmt.is_null(self.message_subscribers(DOA_PORT)):
            for record in batch.records():
                self.message_port_pub(DOA_PORT, to_message(record))
