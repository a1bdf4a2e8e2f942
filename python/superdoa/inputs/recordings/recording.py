"""What all recordings share: their facts, and the two ways of laying channels out in a file."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...arrays.geometry import Array

CHUNK_SAMPLES = 1 << 18  # over all channels

# Samples (n, M), and the stream tags that belong on the first of them.
Chunk = tuple[np.ndarray, dict[str, Any]]


@dataclass(eq=False)
class Recording:
    name: str
    channels: int
    length: int  # samples in each channel
    chunks: Callable[[], Iterator[Chunk]]
    sample_rate: float | None = None
    frequency: float | None = None  # at the centre
    array: Array | None = None
    heading_deg: float | None = None
    block: int | None = None  # snapshots that the file itself groups
    real: bool = False  # as sound is, with each frequency at both signs

    def tagged_chunks(self) -> Iterator[Chunk]:
        """As `chunks`, with the rate and the frequency among the first tags."""
        known = {"rx_rate": self.sample_rate, "rx_freq": self.frequency}
        opening = {key: value for key, value in known.items() if value is not None}
        for samples, tags in self.chunks():
            yield samples, tags | opening
            opening = {}


@dataclass(frozen=True)
class Encoding:
    """Stored numbers x stand for (x - zero) / full_scale. With `pairs`, I and Q alternate."""

    dtype: np.dtype
    pairs: bool = False
    zero: float = 0.0
    full_scale: float = 1.0

    @classmethod
    def of(cls, dtype: Any, pairs: bool = False) -> "Encoding":
        dtype = np.dtype(dtype)
        if dtype.kind not in "iu":
            return cls(dtype, pairs)
        half = 2.0 ** (8 * dtype.itemsize - 1)
        return cls(dtype, pairs, half if dtype.kind == "u" else 0.0, half)

    @property
    def size(self) -> int:
        return self.dtype.itemsize * (1 + self.pairs)

    def decode(self, data: bytes) -> np.ndarray:
        values = np.frombuffer(data, self.dtype)
        if self.dtype.kind == "V":  # 24 bits, which become the top of 32
            values = np.pad(values.view(np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
        if values.dtype.kind in "iu":
            values = (values.astype(np.float32) - np.float32(self.zero)) / np.float32(
                self.full_scale
            )
        double = values.dtype.itemsize > (8 if values.dtype.kind == "c" else 4)
        if self.pairs:
            return values.astype(float if double else np.float32).view(complex if double else "F")
        return values.astype(complex if double else np.complex64, copy=False)


@dataclass(frozen=True)
class Extent:
    """From byte `start` of a file on, samples of `channels` interleaved channels."""

    path: Path
    encoding: Encoding
    start: int = 0
    channels: int = 1
    stop: int | None = None

    @property
    def frame_size(self) -> int:
        return self.encoding.size * self.channels

    def measure(self) -> tuple[int, bool]:
        """The whole samples that are there, and whether some are missing or in part."""
        size = self.path.stat().st_size
        end = size if self.stop is None else min(size, self.stop)
        length, spare = divmod(max(0, end - self.start), self.frame_size)
        return length, bool(spare) or end < (self.stop or 0)

    def read(self, file: BinaryIO, first: int, count: int) -> np.ndarray:
        file.seek(self.start + first * self.frame_size)
        data = file.read(count * self.frame_size)
        if len(data) < count * self.frame_size:
            raise ValueError(f"{self.path} became shorter while it was being read")
        return self.encoding.decode(data).reshape(count, self.channels)


def read_extents(extents: Sequence[Extent], first: int, stop: int) -> Iterator[np.ndarray]:
    """Samples `first` to `stop` of extents that lie side by side."""
    step = CHUNK_SAMPLES // sum(extent.channels for extent in extents) or 1
    with ExitStack() as stack:
        paths = {extent.path for extent in extents}
        files = {path: stack.enter_context(path.open("rb")) for path in paths}
        for start in range(first, stop, step):
            parts = [e.read(files[e.path], start, min(step, stop - start)) for e in extents]
            yield parts[0] if len(parts) == 1 else np.hstack(parts)


def whole_length(name: object, extents: Sequence[Extent]) -> int:
    lengths, broken = zip(*(extent.measure() for extent in extents), strict=True)
    length = min(lengths)
    if length == 0:
        raise ValueError(f"{name} holds no whole sample")
    if any(broken) or max(lengths) > length:
        warnings.warn(f"{name} is cut off; using its {length} whole samples", stacklevel=2)
    return length


def from_extents(name: object, extents: Sequence[Extent], **facts: Any) -> Recording:
    length = whole_length(name, extents)
    return Recording(
        str(name),
        sum(extent.channels for extent in extents),
        length,
        lambda: ((samples, {}) for samples in read_extents(extents, 0, length)),
        **facts,
    )
