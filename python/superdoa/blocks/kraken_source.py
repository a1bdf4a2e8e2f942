"""A KrakenSDR, through its Heimdall firmware."""

import numpy as np

from ..inputs.heimdall.client import Client
from ..inputs.recordings.recording import Chunk
from .support.base import ChunkSource


class kraken_source(ChunkSource):
    """One complex stream for each channel, of calibrated frames only. It reconnects by itself.

    `protocol` is "classic" or "v2", and sets the default `port`; `control_port` is the next one.
    `gain` is in dB, or "auto". A `frequency` or `gain` of None leaves the radio's as it is.
    """

    def __init__(
        self,
        host: str = "127.0.0.1",
        frequency: float | None = None,
        gain: float | str | None = None,
        protocol: str = "classic",
        channels: int = 5,
        port: int | None = None,
        control_port: int | None = None,
    ) -> None:
        client = Client(host, protocol, channels, port, control_port, self._report)
        client.set_frequency(frequency)
        client.set_gain(gain)
        super().__init__(client.channels)
        self._client = client

    def set_frequency(self, frequency: float | None) -> None:
        self._client.set_frequency(frequency)

    def set_gain(self, gain: float | str | None) -> None:
        self._client.set_gain(gain)

    def start(self) -> bool:
        self._client.start()
        return True

    def stop(self) -> bool:
        self._client.stop()
        return True

    def _report(self, message: str) -> None:
        self._log.warn(message)

    def _next_chunk(self) -> Chunk:
        return self._client.next_chunk() or (np.empty((0, self._client.channels)), {})
