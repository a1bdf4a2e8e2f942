"""A radio's streams in, directions out."""

from typing import Any

from gnuradio import gr

from ..arrays.array_spec import as_array
from ..arrays.calibration import Calibration
from ..values import checks
from .doa_estimator import doa_estimator
from .front_end import front_end
from .support.base import KeptAlive


class direction_finder(KeptAlive, gr.hier_block2):
    """A front_end and a doa_estimator: one complex stream for each element in, port `doa` out.

    It gives an estimate for each burst, and `update_rate` a second while a signal lasts.
    `options` are Estimator's.
    """

    def __init__(
        self,
        array: Any,
        sample_rate: float,
        center_frequency: float,
        frequency: float,
        bandwidth: float,
        update_rate: float = 10.0,
        squelch: bool = True,
        burst_gap: float = 0.004,
        **options: Any,
    ) -> None:
        array = as_array(array)
        front = front_end(
            array.elements, sample_rate, center_frequency, frequency, bandwidth, squelch, burst_gap
        )
        snapshots = max(1, round(front.snapshot_rate / checks.positive("update_rate", update_rate)))
        estimator = doa_estimator(array, frequency, **{"snapshots": snapshots, **options})
        inputs = gr.io_signature(array.elements, array.elements, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "direction_finder", inputs, gr.io_signature(0, 0, 0))
        self._front_end, self._estimator = front, estimator

        for channel in range(array.elements):
            self.connect((self, channel), (front, channel))
        self.connect(front, estimator)
        self.message_port_register_hier_in("calibrate")
        self.message_port_register_hier_out("doa")
        self.msg_connect(self, "calibrate", estimator, "calibrate")
        self.msg_connect(estimator, "doa", self, "doa")

    @property
    def calibration(self) -> Calibration | None:
        """The one in use."""
        return self._estimator.calibration

    def set_frequency(self, frequency: float) -> None:
        # A frequency that the array cannot work at must fail here, not in a tag downstream.
        self._estimator._stream.estimator.replace(frequency=frequency)
        self._front_end.set_frequency(frequency)

    def set_center_frequency(self, center_frequency: float) -> None:
        self._front_end.set_center_frequency(center_frequency)

    def set_heading_deg(self, heading_deg: float) -> None:
        self._estimator.set_heading_deg(heading_deg)
