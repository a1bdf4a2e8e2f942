"""Opens a recording of any kind, by its name."""

import os
from pathlib import Path
from typing import Any

from ...arrays.geometry import MAX_ELEMENTS
from ...values import checks
from .iqf import open_iqf
from .npy import open_npy
from .recording import Encoding, Extent, Recording, from_extents
from .wav import open_wav

_RAW_SUFFIXES = ("", ".cf32", ".fc32", ".c64", ".cfile", ".complex", ".iq", ".raw", ".bin", ".dat")


def open_recording(path: Any, channels: int | None = None) -> Recording:
    """`path` may be a list: a raw file for each channel, or .iqf frames.

    `channels` is the array's number of elements, which .npy and raw files do not tell.
    """
    names = [path] if isinstance(path, str | os.PathLike) else path
    if not (isinstance(names, list | tuple) and names and all(names)):
        raise ValueError(f"path must be a file's path or a list of them, not {path!r}")
    paths = [Path(name).expanduser() for name in names]
    if channels is not None:
        channels = checks.whole("channels", channels, 1, MAX_ELEMENTS)
    recording = _open(paths, channels)
    if channels is not None:
        checks.same_channels(recording.name, recording.channels, channels)
    checks.whole(f"the channels of {recording.name}", recording.channels, 1, MAX_ELEMENTS)
    return recording


def _open(paths: list[Path], channels: int | None) -> Recording:
    first, suffixes = paths[0], {path.suffix.lower() for path in paths}
    if len(paths) == 1 and first.is_dir():
        paths, suffixes = list(first.glob("*.iqf")), {".iqf"}
        if not paths:
            raise ValueError(f"{first} is a folder with no .iqf files")
    if suffixes == {".iqf"}:
        return open_iqf(paths)
    is_raw = all(suffix in _RAW_SUFFIXES or suffix[1:].isdigit() for suffix in suffixes)
    if len(paths) > 1:
        if not is_raw:
            raise ValueError(
                "several files must be .iqf frames, or raw complex64 for a channel each"
            )
        return from_extents(f"{first} and the rest", [Extent(p, Encoding.of("<c8")) for p in paths])

    suffix = suffixes.pop()
    stem_of_sigmf = not first.exists() and Path(f"{first}.sigmf-meta").exists()
    if ".sigmf" in "".join(first.suffixes[-2:]).lower() or stem_of_sigmf:
        from .sigmf import open_sigmf  # slow to import

        return open_sigmf(Path(f"{first}.sigmf-meta") if stem_of_sigmf else first)
    if suffix == ".wav":
        return open_wav(first)
    first.stat()
    if not (is_raw or suffix == ".npy"):
        raise ValueError(
            f"{first} is of no known kind: .npy, .wav, .iqf, SigMF, or raw complex64 "
            f"({', '.join(_RAW_SUFFIXES[1:])})"
        )
    if channels is None:
        raise ValueError(f"{first} does not tell its channels; give the array or their number")
    if suffix == ".npy":
        return open_npy(first, channels)
    return from_extents(first, [Extent(first, Encoding.of("<c8"), channels=channels)])
