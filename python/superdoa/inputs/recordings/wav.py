"""Multichannel WAV. SciPy's reader would load the whole file, and refuses one that is cut off."""

import struct
from pathlib import Path

import numpy as np

from .recording import Encoding, Extent, Recording, from_extents

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {
    (_PCM, 8): Encoding.of("u1"),
    (_PCM, 16): Encoding.of("<i2"),
    (_PCM, 24): Encoding(np.dtype("V3"), full_scale=2.0**31),
    (_PCM, 32): Encoding.of("<i4"),
    (_FLOAT, 32): Encoding.of("<f4"),
    (_FLOAT, 64): Encoding.of("<f8"),
}


def open_wav(path: Path) -> Recording:
    layout = b""
    with path.open("rb") as file:
        opening = file.read(12)
        if opening[:4] not in (b"RIFF", b"RF64") or opening[8:] != b"WAVE":
            raise ValueError(f"{path} is not a WAV file")
        while True:
            name, size = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
            start = file.tell()
            if name == b"data" and len(layout) >= 16:
                break
            if name == b"\0\0\0\0":
                raise ValueError(f"{path} ends before its samples begin")
            if name == b"fmt ":
                layout = file.read(min(size, 40))
            file.seek(start + size + size % 2)

    kind, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    if kind == _EXTENSIBLE:
        kind = int.from_bytes(layout[24:26], "little")
    if (kind, bits) not in _ENCODINGS or not (channels and rate):
        raise ValueError(f"{path} is not plain PCM or float: format {kind}, {bits} bits")
    # A recorder that never finished, or passed 4 GB, leaves no size.
    stop = None if size in (0, 0xFFFFFFFF) else start + size
    extent = Extent(path, _ENCODINGS[kind, bits], start, channels, stop)
    return from_extents(path, [extent], sample_rate=float(rate), frequency=0.0, real=True)
