"""Bearings from a KrakenSDR as they come, on a frequency that can change."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from ..inputs.heimdall.client import Client
from ..inputs.heimdall.frame import LOWEST_HZ, USUAL_RATE
from ..simulation.radio_scene import tuning_for
from ..values import checks, states
from ..values.clock import later
from .receiver import Receiver
from .stream import AnyEstimator, Batch, hand_over
from .tuning import Tuning

USUAL_GAIN_DB = 15.7  # as the Kraken's own program sets it; Heimdall starts at 0
HANG_SECONDS = 2.0  # the pause between two bursts still counts as receiving
_RETUNE_SECONDS = 10.0  # frames of the old band may go on for this long
_FLAT_SHARE = 0.8  # of the band; the radio's filters droop beyond it


class LiveRadio:
    """Joins Heimdall's client to a Receiver. Enter it, and call `step` over and over.

    Any thread may call `tune` and `set_gain`, and read `frequency` and `state`. With no
    `sample_rate`, it is that of the frames. `options` are those of `Receiver.add_finder`.
    """

    def __init__(
        self,
        client: Client,
        estimator: AnyEstimator,
        bandwidth: float,
        deliver: Callable[[Batch], None],
        sample_rate: float | None = None,
        center_frequency: float | None = None,
        **options: Any,
    ) -> None:
        self.frequency = estimator.frequency
        self._client, self._estimator, self._deliver = client, estimator, deliver
        self._bandwidth, self._options = checks.positive("bandwidth", bandwidth), options
        self._follows_rate = sample_rate is None
        rate = USUAL_RATE if sample_rate is None else checks.positive("sample_rate", sample_rate)
        self._lock = threading.Lock()
        self._heard_at = -math.inf
        self._band: Tuning | None = None  # of the newest frame
        self._untold: dict[str, Any] = {}  # tags of frames that were passed over
        self._is_centre_given = center_frequency is not None
        if center_frequency is None:
            center_frequency = self._centre_for(self.frequency, rate)
        self._move_to(center_frequency)
        self._build(rate)

    def __enter__(self) -> "LiveRadio":
        self._client.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.stop()

    @property
    def state(self) -> str:
        """One of the words in values/states.py, but never `connected`."""
        if self._client.state != states.CONNECTED:
            return self._client.state
        if self._awaits_retune():
            return states.CALIBRATING
        state = self._channel.state
        is_pause = state == states.LISTENING and time.monotonic() - self._heard_at < HANG_SECONDS
        return states.RECEIVING if is_pause else state

    def tune(self, frequency: float) -> None:
        """To another signal. The radio is retuned, and calibrates, only if its band must move."""
        with self._lock:
            self._reach(checks.positive("frequency", frequency), self._receiver.sample_rate)
            self._channel.tune(frequency)
            self._is_centre_given = False
            self.frequency, self._heard_at = frequency, -math.inf

    def set_gain(self, gain: float | str | None) -> None:
        self._client.set_gain(gain)

    def step(self) -> None:
        """Works through the next frame, or returns after a short wait for one."""
        if not (chunk := self._client.next_chunk()):
            return
        samples, tags = chunk
        if "rx_rate" in tags:
            self._follow(Tuning(tags["rx_rate"], tags["rx_freq"]))
        if len(samples) == 0:
            self._receiver.finish()
        elif self._awaits_retune():
            self._receiver.finish()
            self._pass_over(len(samples), tags)
        else:
            tags, self._untold = self._untold | tags, {}
            hand_over(self._receiver, samples, tags)

    def _follow(self, band: Tuning) -> None:
        if self._band is None:
            self._moved_at = time.monotonic()  # only now can a command have been sent
        if self._follows_rate and band.sample_rate != self._receiver.sample_rate:
            self._receiver.finish()
            position = self._receiver.position
            with self._lock:
                if not self._is_centre_given:
                    self._reach(self.frequency, band.sample_rate)
                self._build(band.sample_rate)
            self._receiver.start_over(position)
        self._receiver.apply_tag("rx_rate", band.sample_rate)  # names a rate that is wrong
        self._band = band

    def _pass_over(self, count: int, tags: dict[str, Any]) -> None:
        self._untold |= tags | {"gap": True}
        if (start := self._untold.get("rx_time")) and self._band:
            self._untold["rx_time"] = later(start, count / self._band.sample_rate)

    def _awaits_retune(self) -> bool:
        if self._band is None:
            return True
        is_outside = self._band.why_outside(self.frequency, self._bandwidth) is not None
        return is_outside and time.monotonic() - self._moved_at < _RETUNE_SECONDS

    def _build(self, rate: float) -> None:
        receiver = Receiver(self._client.channels, rate, self._centre)
        if self._estimator.frequency != self.frequency:
            self._estimator = self._estimator.replace(frequency=self.frequency)
        self._channel = receiver.add_finder(
            self._estimator, self._bandwidth, self._take, **self._options
        )
        self._receiver = receiver

    def _take(self, batch: Batch) -> None:
        self._heard_at = time.monotonic()
        self._deliver(batch)

    def _reach(self, frequency: float, rate: float) -> None:
        distance = abs(frequency - self._centre)
        if not self._bandwidth <= distance <= (_FLAT_SHARE * rate - self._bandwidth) / 2:
            centre = self._centre_for(frequency, rate)
            if fault := Tuning(rate, centre).why_outside(frequency, self._bandwidth):
                raise ValueError(fault)
            self._move_to(centre)

    def _centre_for(self, frequency: float, rate: float) -> float:
        return max(LOWEST_HZ, tuning_for(frequency, self._bandwidth, rate))

    def _move_to(self, centre: float) -> None:
        self._client.set_frequency(centre)
        self._centre, self._moved_at = centre, time.monotonic()
