"""The front end's local oscillator. One for all channels keeps their phases together."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...values import checks
from ...values.clock import Clock, Time, as_time
from .base import Block

_TAGS = ("gap", "rx_rate", "rx_time", "rx_freq", "overdrive")
_TABLE_SIZE = 1 << 16


@dataclass(frozen=True)
class Tuning:
    """What holds from input item `offset` on."""

    offset: int = 0
    frequency: float | None = None  # None while the signal is outside the radio's band
    time: Time | None = None
    overdrive: int | None = None
    breaks: bool = True  # whether the samples before belong to something else


class Tuner(Block):
    """Emits exp(-2 pi j (frequency - centre) t) in step with its input, whose tags it follows.

    It tells of each change in `changes`, before any sample that the change affects goes out.
    """

    def __init__(
        self, sample_rate: float, centre: float, frequency: float, width: float, buffer: int
    ) -> None:
        super().__init__(in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_min_output_buffer(0, buffer)
        self._plenty = buffer // 4
        self.changes: deque[Tuning] = deque()
        self.produced = 0
        self.finished = False
        self.centre, self.frequency = centre, frequency
        self._width = width
        self._rate = sample_rate
        self._clock = Clock(sample_rate)
        self._tagged_centre: float | None = None
        self._tuned: tuple[float, float] | None = None
        self._tuning = Tuning()
        self._table = np.zeros(_TABLE_SIZE, np.complex64)
        self._turns = self._step = 0.0

    def start(self) -> bool:
        self.finished = False
        return True

    def stop(self) -> bool:
        self.finished = True
        return True

    def outside_band(self, centre: float, frequency: float) -> str | None:
        if abs(frequency - centre) + self._width / 2 <= self._rate / 2 * (1 + 1e-9):
            return None
        return (
            f"frequency {frequency:.0f} Hz with its bandwidth of {self._width:g} Hz is outside the "
            f"band received, {centre - self._rate / 2:.0f} to {centre + self._rate / 2:.0f} Hz"
        )

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first, count = self.nitems_read(0), min(len(inputs[0]), len(outputs[0]), _TABLE_SIZE)
        if self._waits_for_more(count, self._plenty):
            return 0
        if first == 0:
            self.changes.clear()
            self._tuned, self._clock = None, Clock(self._rate)
        tags = self._input_tags(count, _TAGS)
        # Tags further on are left for the next call, where they are on the first item.
        count = next((index for index, _, _ in tags if index > 0), count)
        self._follow(first, {key: value for index, key, value in tags if index == 0})
        phasor = np.complex64(np.exp(2j * np.pi * self._turns))
        np.multiply(self._table[:count], phasor, out=outputs[0][:count])
        self._turns = (self._turns + count * self._step) % 1
        self.produced = first + count
        self.consume_each(count)
        return count

    def _follow(self, offset: int, tags: dict[str, Any]) -> None:
        tuning = replace(self._tuning, breaks="gap" in tags)
        for key, value in tags.items():
            if key == "rx_rate":
                self._check_rate(value)
            try:
                tuning = self._apply_tag(tuning, offset, key, value)
            except ValueError as error:
                self._complain(f"ignored a {key} tag: {error}")
        # Tags mark the very sample at which the radio moved, so they overrule the setter.
        centre = self.centre if self._tagged_centre is None else self._tagged_centre
        wanted = centre, self.frequency
        if wanted != self._tuned:
            self._tuned, self._step = wanted, (centre - wanted[1]) / self._rate
            self._table[:] = np.exp(2j * np.pi * self._step * np.arange(_TABLE_SIZE))
            if fault := self.outside_band(*wanted):
                self._log.warn(f"no output for now: {fault}")
            tuning = replace(tuning, frequency=None if fault else wanted[1], breaks=True)
        if tuning.breaks or tuning.overdrive != self._tuning.overdrive:
            self._tuning = replace(tuning, offset=offset, time=self._clock.at(offset))
            self.changes.append(self._tuning)

    def _apply_tag(self, tuning: Tuning, offset: int, key: str, value: Any) -> Tuning:
        if key == "rx_freq":
            self._tagged_centre = checks.finite(key, value, 0)
        elif key == "overdrive":
            return replace(tuning, overdrive=checks.whole(key, value))
        elif key == "rx_time" and not self._clock.continues(offset, as_time(value)):
            self._clock.set_time(offset, as_time(value))
            return replace(tuning, breaks=True)
        elif key == "rx_rate":
            self._clock.set_rate(offset, checks.positive(key, value))
        return tuning

    def _check_rate(self, rate: Any) -> None:
        """The filter is fixed, so another rate would tune to the wrong signal."""
        if isinstance(rate, float) and rate > 0 and abs(rate / self._rate - 1) > 1e-3:
            raise ValueError(
                f"the source sends {rate:.0f} samples a second, but sample_rate is {self._rate:.0f}"
            )
