"""A recording, played as a radio would deliver it."""

from collections.abc import Iterator
from typing import Any

from ..inputs.recordings.formats import open_recording
from ..inputs.recordings.recording import Chunk, Recording
from .support.base import ChunkSource


class recording_source(ChunkSource):
    """Plays a recording as a radio would deliver it: one complex stream for each channel.

    It tags what the recording knows of rx_time, rx_rate, rx_freq and gaps, and does not throttle.

    Args:
        path: a SigMF, WAV, .npy, .iqf or raw file. Or a list: a raw file for each channel, or
            .iqf frames.
        channels: the number of antennas, which .npy and raw files do not tell.
        repeat: whether to start again at the end, with a gap tag.

    Attributes:
        channels: the number of streams.
        sample_rate, center_frequency: in Hz, or None where the recording does not tell.
    """

    def __init__(self, path: Any, channels: int | None = None, repeat: bool = False) -> None:
        recording = path if isinstance(path, Recording) else open_recording(path, channels)
        super().__init__(recording.channels)
        self.channels = recording.channels
        self.sample_rate = recording.sample_rate
        self.center_frequency = recording.frequency
        self._chunks = _play(recording, repeat)

    def _next_chunk(self) -> Chunk | None:
        return next(self._chunks, None)


def _play(recording: Recording, repeat: bool) -> Iterator[Chunk]:
    yield from recording.tagged_chunks()
    while repeat:
        for index, (samples, tags) in enumerate(recording.tagged_chunks()):
            yield samples, tags if index else {"gap": True, **tags}
