"""A transmitter at a place on the earth, and what it sends."""

from dataclasses import dataclass

import numpy as np

from ..arrays import noise
from ..values import checks
from .radio_scene import checked_burst

MODULATIONS = ("voice", "fsk", "ofdm")
REFERENCE_DISTANCE_M = 500.0
_KEYING_SECONDS = 0.001  # a transmitter that starts at once clicks all over the band
# Shares of the bandwidth, as in a 12.5 kHz channel: speech from 300 Hz to 3 kHz, and an RMS
# deviation of 1.25 kHz.
_SPEECH, _SPEECH_DEVIATION = (0.024, 0.24), 0.1
# Carson's rule then gives the bandwidth: twice the deviation, plus the bit rate.
_BIT_RATE, _SHIFT = 0.4, 0.3
_OFDM_ROLL_OFF = 0.1


@dataclass(frozen=True)
class Transmitter:
    """`snr_db` holds in the bandwidth at REFERENCE_DISTANCE_M. `burst` is (seconds on, period)."""

    name: str
    latitude: float
    longitude: float
    frequency: float
    bandwidth: float = 12_500.0
    modulation: str = "voice"
    snr_db: float = 25.0
    burst: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        checks.finite("latitude", self.latitude, -90, 90)
        checks.finite("longitude", self.longitude, -180, 180)
        checks.positive("frequency", self.frequency)
        checks.finite("bandwidth", self.bandwidth, 1e3, self.frequency)
        checks.one_of("modulation", self.modulation, MODULATIONS)
        checks.finite("snr_db", self.snr_db, -300, 300)
        checked_burst(self.burst)

    def spectrum(self, rng: np.random.Generator, length: int, sample_rate: float) -> np.ndarray:
        """The Fourier series, round 0 Hz, of a waveform of unit power that repeats with no seam."""
        offset = np.abs(np.fft.fftfreq(length, self.bandwidth / sample_rate))  # in bandwidths
        if self.modulation == "ofdm":
            shape = np.clip((0.5 - offset) / _OFDM_ROLL_OFF, 0, 1)
            lines = shape * noise.white(rng, (length,))
            return lines / np.linalg.norm(lines)
        if self.modulation == "voice":
            is_speech = (offset > _SPEECH[0]) & (offset < _SPEECH[1])
            swing = np.fft.ifft(is_speech * noise.white(rng, (length,))).real
            swing *= _SPEECH_DEVIATION / swing.std()
        else:
            count = max(2, round(_BIT_RATE * self.bandwidth * length / sample_rate))
            bits = rng.choice([-_SHIFT, _SHIFT], count)[np.arange(length) * count // length]
            gaussian = 2 ** (-2 * (offset / _BIT_RATE) ** 2)  # BT = 0.5
            swing = np.fft.ifft(np.fft.fft(bits) * gaussian).real
        turns = np.cumsum(swing - swing.mean()) * self.bandwidth / sample_rate
        return np.fft.fft(np.exp(2j * np.pi * turns), norm="forward")

    def keying(self, start: float, count: int, sample_rate: float) -> np.ndarray | float:
        """The amplitude, 0 to 1, of `count` samples from `start` seconds; one number if steady."""
        if not self.burst:
            return 1.0
        on, period = self.burst
        first, last = start % period, start % period + count / sample_rate
        if first >= on and last <= period:
            return 0.0
        if first >= _KEYING_SECONDS and last <= on - _KEYING_SECONDS:
            return 1.0
        age = (first + np.arange(count) / sample_rate) % period
        ramp = np.clip(np.minimum(age, on - age) / _KEYING_SECONDS, 0, 1)
        return np.sin(np.pi / 2 * ramp) ** 2
