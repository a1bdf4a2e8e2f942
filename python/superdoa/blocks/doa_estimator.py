"""Snapshots in, directions out."""

import time
from typing import Any

import numpy as np

from ..arrays.calibration import Calibration
from ..estimation.estimator import Estimator
from ..estimation.stream import Batch, SnapshotStream
from ..formats.array_spec import as_array
from .base import WAIT_SECONDS
from .live_calibration import CalibratingStream
from .messages import DOA_PORT, to_message
from .record_block import DoaBlock


class doa_estimator(DoaBlock):
    """Estimates directions from a stream of complex64[M] snapshots.

    Port `doa` sends a dictionary for every `snapshots` items: a Result's fields, `offset`,
    `frequency` and, where known, `rx_time`. `options` are Estimator's.

    Port `calibrate` takes the azimuth of a source that is on the air: a number, a pair that ends
    in one, or a dictionary with `azimuth_deg` and perhaps `snapshots` and a `path` to save to.
    """

    def __init__(
        self, array: Any, frequency: float | None = None, snapshots: int = 1, **options: Any
    ) -> None:
        estimator = Estimator(as_array(array), frequency, **options)
        stream = SnapshotStream(estimator, snapshots, self._publish)
        super().__init__(in_sig=[(np.complex64, estimator.array.elements)])
        self._stream = stream
        self._calibrating = CalibratingStream(stream, self._log)
        self._open_doa_output()
        self._listen("calibrate", self._calibrating.request)

    @property
    def calibration(self) -> Calibration | None:
        """The one in use."""
        return self._stream.estimator._settings.calibration

    def set_frequency(self, frequency: float) -> None:
        self._stream.tune(frequency)

    def set_heading_deg(self, heading_deg: float) -> None:
        self._stream.change(heading_deg=heading_deg)

    def set_noise_std(self, noise_std: float | None) -> None:
        """None goes back to estimating it."""
        self._stream.change(noise_std=noise_std)

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        items = inputs[0][: max(0, self._room()) * self._stream.snapshots]
        if len(items):
            self._replay(items, self._calibrating)
            self.consume_each(len(items))
        else:
            time.sleep(WAIT_SECONDS)
        return 0

    def _publish(self, batch: Batch) -> None:
        if self._subscribers():
            for record in batch.records():
                self.message_port_pub(DOA_PORT, to_message(record))
