"""What both protocols carry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...values.clock import Time, later

MAX_CHANNELS = 32
MAX_SAMPLES = 1 << 24  # over all channels; Heimdall's default frame has 5 << 20
LOWEST_HZ, HIGHEST_HZ = 24e6, 1766e6

# Returns exactly that many bytes, or raises.
Read = Callable[[int], Any]


class ProtocolError(ValueError):
    """The bytes are not what the protocol allows."""


@dataclass(frozen=True, eq=False)
class Frame:
    samples: np.ndarray  # (M, n)
    frequency: float
    sample_rate: float
    usable: bool  # calibrated data from the antennas
    index: int | None = None
    end_time: Time | None = None
    overdrive: int = 0  # a bit for each channel


def check_size(channels: int, length: int) -> None:
    if not 1 <= channels <= MAX_CHANNELS or channels * length > MAX_SAMPLES:
        raise ProtocolError(
            f"a header claims {channels} channels of {length} samples; the limits are "
            f"{MAX_CHANNELS} channels and {MAX_SAMPLES} samples in all"
        )


class FrameTagger:
    """Stream tags for a run of frames. Time is tagged only after a break: the stamps are in
    milliseconds, so each would look like a gap.
    """

    def __init__(self) -> None:
        self._last: Frame | None = None
        self._broken = False

    @property
    def started(self) -> bool:
        return self._last is not None

    def note_gap(self) -> None:
        self._broken = True

    def tags(self, frame: Frame) -> dict[str, Any]:
        last, tags = self._last, dict[str, Any]()
        lost = last and last.index is not None and frame.index != (last.index + 1) % 2**32
        if last and (self._broken or lost):
            tags["gap"] = True
        tuning = frame.frequency, frame.sample_rate
        if tags or not last or tuning != (last.frequency, last.sample_rate):
            tags |= {"rx_freq": frame.frequency, "rx_rate": frame.sample_rate}
            if frame.end_time:
                tags["rx_time"] = later(frame.end_time, -frame.samples.shape[1] / frame.sample_rate)
        if not last or frame.overdrive != last.overdrive:
            tags["overdrive"] = frame.overdrive
        self._last = Frame(np.empty(0), *tuning, True, frame.index, None, frame.overdrive)
        self._broken = False
        return tags
