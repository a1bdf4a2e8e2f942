"""The radio behind the stand-in's ports: its frames, its calibrations and its mishaps."""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .radio_scene import NOISE_STD, BandScene

# What the radio goes through when it starts, after each retune, and now and then.
RETUNING, UNCALIBRATED, NOISE_SOURCE, READY = range(4)
_CALIBRATION_PERIOD_SECONDS = 300
_NOISE_SOURCE_STD = 4 * NOISE_STD
_BACKLOG_SECONDS = 1.0  # a client that falls further behind loses frames


@dataclass(frozen=True, eq=False)
class Capture:
    stage: int
    samples: np.ndarray  # (n, M)
    centre: float
    gain_db: float
    index: int
    end_time: float


class SimulatedKraken:
    """The noise source stays in the samples for `linger` seconds after its flag has gone.

    Any thread may set `centre`, `gain_db` and `scene`, and call the methods for mishaps.
    """

    def __init__(self, scene: BandScene, length: int, linger: float) -> None:
        self.scene, self.centre = scene, scene.centre
        self.gain_db = 0.0  # negative for automatic; the scene's levels do not depend on it
        self.index = 0
        self._length, self._seconds = length, length / scene.sample_rate
        self._linger, self._lingering = round(linger * scene.sample_rate), 0
        self._stage = RETUNING
        self._clock_error = self._paused_until = 0.0
        self._end_time = self._calibrated_at = time.time()
        self._to_drop = 0
        self._rng = np.random.default_rng(0)

    def calibrate(self) -> None:
        self._stage, self._calibrated_at = NOISE_SOURCE, time.time()

    def step_clock(self, seconds: float) -> None:
        self._clock_error += seconds

    def drop_frames(self, count: int) -> None:
        self._to_drop = count

    def pause(self, seconds: float) -> None:
        """Nothing is sent meanwhile, and those samples are lost."""
        self._paused_until = time.time() + seconds

    def leave_behind(self, count: int) -> list[Capture]:
        """Good frames as of now, which grow old while they wait for a client."""
        return [self._capture(READY) for _ in range(count)]

    def captures(self, stop: threading.Event) -> Iterator[Capture]:
        """In real time, from now on."""
        self._skip_to(time.time())
        while not stop.is_set():
            if time.time() < self._paused_until:
                stop.wait(min(self._seconds, self._paused_until - time.time()))
                self._skip_to(time.time())
                continue
            dropped, self._to_drop = self._to_drop, 0
            self._skip(dropped)
            self._skip_to(time.time() - _BACKLOG_SECONDS)
            self._end_time += self._seconds
            capture = self._capture(self._next_stage())
            stop.wait(self._end_time - time.time())
            yield capture

    def _skip_to(self, moment: float) -> None:
        self._skip(max(0, int((moment - self._end_time) / self._seconds)))

    def _skip(self, frames: int) -> None:
        self.index += frames
        self._end_time += frames * self._seconds

    def _next_stage(self) -> int:
        if time.time() - self._calibrated_at > _CALIBRATION_PERIOD_SECONDS:
            self.calibrate()
        if self.centre != self.scene.centre:
            self.scene.tune(self.centre)
            self._stage = RETUNING
        stage, self._stage = self._stage, min(self._stage + 1, READY)
        return stage

    def _capture(self, stage: int) -> Capture:
        scene = self.scene
        samples = scene.draw_at(self._end_time - self._seconds, self._length)
        if stage == NOISE_SOURCE:
            self._lingering = self._length + self._linger
        if noisy := min(self._lingering, self._length):
            # One noise on all channels alike, in the place of the antennas.
            noise = self._rng.normal(0, _NOISE_SOURCE_STD, (noisy, 2)).view(complex)
            samples[:noisy] = noise + self._rng.normal(0, NOISE_STD / 4, samples[:noisy].shape)
            self._lingering -= noisy
        elif stage != READY:
            samples *= np.exp(2j * np.pi * self._rng.random(samples.shape[1]))
        self.index += 1
        end_time = self._end_time + self._clock_error
        return Capture(stage, samples, scene.centre, self.gain_db, self.index, end_time)
