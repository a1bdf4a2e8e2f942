"""Finds the stretches of a channel that hold a signal, and the noise floor beneath them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.noise_floor import is_coherent, noise_floor

# A burst opens when the mean power of WINDOW samples is OPEN times the floor. Noise does that
# once in 1e13 windows on two channels, and less often on more.
WINDOW, OPEN, CLOSE = 16, 3.0, 1.5


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive snapshots of one burst."""

    first: int
    samples: np.ndarray
    noise_std: float
    starts: bool
    ends: bool


class Squelch:
    """Passes a burst that stands above the noise from its first sample to its last. A weaker
    signal shows only as correlation between channels, and is passed a whole frame at a time.

    `hang` is the longest pause within a burst. With None, everything is passed.
    """

    def __init__(
        self, channels: int, frame: int, hang: int | None, deliver: Callable[[Piece], None]
    ) -> None:
        self._shortest = max(128, 8 * channels)
        self._frame_size = max(frame, self._shortest)
        self._hang = None if hang is None else max(hang, WINDOW)
        self._deliver = deliver
        self._last: Piece | None = None  # one sample, kept back in case it ends its burst
        self._next = 0
        self._frame: list[np.ndarray] = []
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._weights: np.ndarray | None = None
        self._noise_std = 0.0
        self._recent_power = np.zeros(WINDOW - 1)
        self._pause: list[np.ndarray] = []
        self._last_active: int | None = None  # None outside a burst
        self._frame_had_burst = False

    def feed(self, first: int, samples: np.ndarray) -> None:
        """Snapshots numbered from `first`. A jump in the numbers is a gap."""
        if first != self._next:
            self.finish()
            self._next = first
        while len(samples):
            # The first frame is short, since nothing can pass until it has given a floor.
            size = self._shortest if self._weights is None else self._frame_size
            room = size - sum(map(len, self._frame))
            part, samples = samples[:room], samples[room:]
            self._frame.append(part)
            self._next += len(part)
            if self._weights is not None:
                self._find_bursts(self._next - len(part), part, self._weights)
            if len(part) == room:
                self._end_frame()

    def finish(self) -> None:
        """Ends any burst, and forgets the floor."""
        if self._frame:
            self._end_frame()
        self._end_burst()
        self._start_afresh()

    def _end_frame(self) -> None:
        frame, self._frame = np.concatenate(self._frame), []
        first, (count, channels) = self._next - len(frame), frame.shape
        clean = frame[np.isfinite(frame).all(axis=1)].astype(complex)
        covariance = clean.T @ clean.conj() / max(len(clean), 1)
        is_first = self._weights is None
        if len(clean) > (channels + 1 if is_first else self._shortest - 1):
            floor = noise_floor(covariance, len(clean))
            self._noise_std = float(np.sqrt(floor.mean()))
            # After silence, any sample at all is a burst.
            self._weights = 1 / np.maximum(floor, max(1e-9 * floor.max(), 1e-100)) / channels
        if is_first and self._weights is not None:
            self._find_bursts(first, frame, self._weights)
        if self._hang is None:
            if self._weights is None:
                self._pass(first, frame)
        elif not self._frame_had_burst:
            if is_coherent(covariance, count):
                self._pass(first, frame)
            else:
                self._end_burst()
        self._frame_had_burst = self._last_active is not None

    def _find_bursts(self, first: int, samples: np.ndarray, weights: np.ndarray) -> None:
        if self._hang is None:
            return self._pass(first, samples)
        power = np.nan_to_num(np.abs(samples).astype(float) ** 2 @ weights, nan=0, posinf=0)
        history = np.concatenate([self._recent_power, power])
        self._recent_power = history[len(power) :]
        mean = np.convolve(history, np.full(WINDOW, 1 / WINDOW), "valid")
        rising = np.flatnonzero((mean > OPEN) & (power > OPEN))
        active = np.flatnonzero((mean > CLOSE) & (power > CLOSE))

        done = 0
        while done < len(samples):
            if self._last_active is None:
                rising = rising[rising >= done]
                if len(rising) == 0:
                    break
                earliest = max(done, rising[0] - WINDOW + 1)
                done = earliest + int(np.argmax(power[earliest:] > OPEN))
                self._end_burst()
                self._last_active, self._frame_had_burst = first + rising[0], True
            last = self._last_active - first
            chain = np.concatenate([[last], active[active > last], [len(samples)]])
            breaks = np.flatnonzero(np.diff(chain) > self._hang)
            last = int(chain[breaks[0]] if len(breaks) else chain[-2])
            if last >= done:
                burst = np.concatenate([*self._pause, samples[done : last + 1]])
                self._pass(first + last + 1 - len(burst), burst)
                self._pause, self._last_active, done = [], first + last, last + 1
            if len(breaks) == 0:
                self._pause.append(samples[done:])
                break
            self._end_burst()
            self._pause, self._last_active = [], None

    def _pass(self, first: int, samples: np.ndarray) -> None:
        starts = self._last is None
        if self._last is not None:
            self._deliver(self._last)
        if len(samples) > 1:
            self._deliver(Piece(first, samples[:-1], self._noise_std, starts, False))
            starts = False
        self._last = Piece(first + len(samples) - 1, samples[-1:], self._noise_std, starts, False)

    def _end_burst(self) -> None:
        last, self._last = self._last, None
        if last is not None:
            self._deliver(replace(last, ends=True))
