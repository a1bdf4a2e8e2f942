"""Wide sample streams in, snapshots of one signal out."""

from gnuradio import blocks, gr
from gnuradio import filter as filters
from gnuradio.fft import window

from ..arrays.geometry import MAX_ELEMENTS
from ..values import checks
from .support.base import KeptAlive
from .support.gate import Gate
from .support.tuner import Tuner

MAX_DECIMATION = 50_000


def channel_filter(decimation: int) -> list[float]:
    """80 dB down from 0.75 of the output rate. At half that rate it is 3 dB down, so that noise
    stays white when it folds, as the estimator's statistics assume.
    """
    return filters.firdes.low_pass_2(1, decimation, 0.535, 0.3, 80, window.WIN_KAISER, 7.86)


class front_end(KeptAlive, gr.hier_block2):
    """Tunes `channels` complex streams to one signal, and emits its complex64[M] snapshots.

    Their rate is `snapshot_rate`: `sample_rate` over the whole number that brings it nearest to
    `bandwidth`. With `squelch`, only bursts pass; a pause longer than `burst_gap` seconds ends one.
    """

    def __init__(
        self,
        channels: int,
        sample_rate: float,
        center_frequency: float,
        frequency: float,
        bandwidth: float,
        squelch: bool = True,
        burst_gap: float = 0.004,
    ) -> None:
        channels = checks.whole("channels", channels, 2, MAX_ELEMENTS)
        sample_rate = checks.positive("sample_rate", sample_rate)
        bandwidth = checks.finite("bandwidth", bandwidth, sample_rate / MAX_DECIMATION, sample_rate)
        burst_gap = checks.finite("burst_gap", burst_gap, 0, 10)
        centre = checks.finite("center_frequency", center_frequency, 0)
        frequency = checks.positive("frequency", frequency)
        buffer = min(1 << 17, (1 << 21) // channels)
        tuner = Tuner(sample_rate, centre, frequency, bandwidth, buffer)
        if fault := tuner.outside_band(centre, frequency):
            raise ValueError(fault)
        item = gr.sizeof_gr_complex
        gr.hier_block2.__init__(
            self,
            "front_end",
            gr.io_signature(channels, channels, item),
            gr.io_signature(1, 1, item * channels),
        )

        decimation = round(sample_rate / bandwidth)
        taps = channel_filter(decimation) if decimation > 1 else [1.0]
        self.snapshot_rate = sample_rate / decimation
        self._tuner = tuner
        self._gate = Gate(
            channels,
            tuner,
            self.snapshot_rate,
            decimation,
            len(taps) // 2,
            burst_gap if squelch else None,
        )
        for channel in range(channels):
            # A source's own buffer is small, and would hold every block to small steps.
            store, mixer = blocks.copy(item), blocks.multiply_cc()
            store.set_min_output_buffer(0, buffer)
            mixer.set_min_output_buffer(0, max(buffer, 4 * len(taps)))
            mixer.set_tag_propagation_policy(gr.TPP_DONT)  # the tuner tells the gate, exactly
            self.connect((self, channel), store, (mixer, 0))
            if channel == 0:
                self.connect(store, tuner)
            self.connect(tuner, (mixer, 1))
            self.connect(mixer, filters.fir_filter_ccf(decimation, taps), (self._gate, channel))
        self.connect(self._gate, self)

    def set_frequency(self, frequency: float) -> None:
        """Nothing comes out while it lies outside the radio's band."""
        self._tuner.frequency = checks.positive("frequency", frequency)

    def set_center_frequency(self, center_frequency: float) -> None:
        """For a source that sends no rx_freq tags. If it does, they count instead."""
        self._tuner.centre = checks.finite("center_frequency", center_frequency, 0)
