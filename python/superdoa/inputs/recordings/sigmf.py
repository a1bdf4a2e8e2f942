"""SigMF with its `spatial` extension: one interleaved recording or a collection, loose or in an
archive. The library reads the metadata. The samples are streamed here, since it cannot open a
dataset that is cut off or a collection inside an archive.
"""

import json
import posixpath
import re
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timezone
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile
from sigmf.error import SigMFError
from sigmf.sigmffile import dtype_info
from sigmf.utils import parse_iso8601_datetime

from ...arrays.geometry import Array
from ...values import checks
from .recording import Chunk, Encoding, Extent, Recording, read_extents, whole_length

_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


class _Store:
    """Files in a folder, or members of an archive."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._members: dict[str, tarfile.TarInfo] = {}
        self.entry = re.sub(rf"{_DATA}$", _META, path.name)
        if not path.name.endswith((_META, _DATA, _COLLECTION)):
            self._list_archive()

    def _list_archive(self) -> None:
        try:
            with tarfile.open(self._path, "r:") as archive:
                for member in archive:
                    if member.isfile():
                        self._members[posixpath.normpath(member.name)] = member
        except tarfile.TarError:
            if not self._members:
                raise ValueError("it is no plain archive; unpack it if it is compressed") from None
        entries = [name for name in self._members if name.endswith(_COLLECTION)]
        entries = entries or [name for name in self._members if name.endswith(_META)]
        if len(entries) != 1:
            raise ValueError(f"it holds {len(entries)} whole recordings or collections, not one")
        self.entry = entries[0]

    def locate(self, name: str) -> tuple[Path, int, int | None]:
        """The file that holds `name`, and the bytes at which it starts and stops."""
        if not self._members:
            return self._path.parent / name, 0, None
        for member_name, member in self._members.items():
            if posixpath.basename(member_name) == posixpath.basename(name):
                return self._path, member.offset_data, member.offset_data + member.size
        raise ValueError(f"it has no member {name}")

    def document(self, name: str) -> Any:
        path, start, stop = self.locate(name)
        with path.open("rb") as file:
            file.seek(start)
            return json.loads(file.read(-1 if stop is None else stop - start))


@dataclass(frozen=True, eq=False)
class _Part:
    metadata: SigMFFile
    extent: Extent

    def capture(self, index: int) -> dict[str, Any]:
        return self.metadata.get_capture_info(index) if self.metadata.get_captures() else {}

    def extent_at(self, index: float) -> Extent:
        """Past the headers of the captures up to sample `index`."""
        captures = [c for c in self.metadata.get_captures() if c["core:sample_start"] <= index]
        skipped = sum(checks.whole("header_bytes", c.get("core:header_bytes", 0)) for c in captures)
        return replace(self.extent, start=self.extent.start + skipped)


def _open_part(store: _Store, name: str) -> _Part:
    metadata = SigMFFile(metadata=store.document(name))
    field = metadata.get_global_field
    datatype = str(field("core:datatype"))
    if not re.fullmatch(r"[cr](f(32|64)|[iu](8|16|32))(_[lb]e)?", datatype):
        raise ValueError(f"core:datatype {datatype!r} is not a SigMF type")
    kind = dtype_info(datatype)
    dataset = field("core:dataset")
    data = (
        posixpath.join(posixpath.dirname(name), dataset) if dataset else name[: -len(_META)] + _DATA
    )
    path, start, stop = store.locate(data)
    if trailing := checks.whole("core:trailing_bytes", field("core:trailing_bytes", 0)):
        stop = (stop or path.stat().st_size) - trailing
    encoding = Encoding.of(kind["component_dtype"], pairs=kind["is_complex"])
    channels = checks.whole("core:num_channels", field("core:num_channels", 1), 1)
    return _Part(metadata, Extent(path, encoding, start, channels, stop))


def _geometry(parts: list[_Part], collection: dict[str, Any], channels: int) -> Array | None:
    key = "spatial:element_geometry"
    own = [part.capture(0).get(key) or part.metadata.get_global_field(key) or [] for part in parts]
    joined = [point for points in own for point in points]
    points = joined if len(joined) == channels else own[0] or collection.get(key)
    if not points:
        return None
    return Array([point["point"] if isinstance(point, dict) else point for point in points])


def _capture_tags(capture: dict[str, Any]) -> dict[str, Any]:
    tags: dict[str, Any] = {}
    if "core:frequency" in capture:
        tags["rx_freq"] = checks.finite("core:frequency", capture["core:frequency"], 0)
    if "core:datetime" in capture:
        moment = parse_iso8601_datetime(capture["core:datetime"]).replace(tzinfo=timezone.utc)
        tags["rx_time"] = max(0, int(moment.timestamp())), moment.microsecond / 1e6
    return tags


def _phase_correction(parts: list[_Part], index: int) -> np.ndarray:
    key = "spatial:phase_offset"
    degrees = [checks.finite(key, part.capture(index).get(key, 0)) for part in parts]
    degrees = np.repeat(degrees, [part.extent.channels for part in parts]).tolist()
    return np.exp(-1j * np.radians(degrees)).astype(np.complex64)


def _open(path: Path) -> Recording:
    store = _Store(path)
    collection, names = {}, [store.entry]
    if store.entry.endswith(_COLLECTION):
        collection = store.document(store.entry)["collection"]
        streams = [s["name"] if isinstance(s, dict) else s[0] for s in collection["core:streams"]]
        names = [name.removesuffix(_META) + _META for name in streams]
    parts = [_open_part(store, name) for name in names]
    parts.sort(key=lambda part: part.metadata.get_global_field("spatial:channel_index", 0))
    rates = {part.metadata.get_global_field("core:sample_rate") for part in parts}
    if len(rates) != 1:
        raise ValueError("its recordings differ in their sample rates, or there are none")
    rate = rates.pop()

    length = whole_length(path, [part.extent_at(np.inf) for part in parts])
    captures = [capture for part in parts for capture in part.metadata.get_captures()]
    starts = {0, *(checks.whole("core:sample_start", c["core:sample_start"]) for c in captures)}
    edges = [*sorted(start for start in starts if start < length), length]
    segments = []
    for start, stop in pairwise(edges):
        capture = parts[0].capture(start)
        tags = _capture_tags(capture if capture.get("core:sample_start", 0) == start else {})
        extents = [part.extent_at(start) for part in parts]
        segments.append((extents, start, stop, _phase_correction(parts, start), tags))

    def chunks() -> Iterator[Chunk]:
        for extents, start, stop, correction, tags in segments:
            tags = {"gap": True, **tags} if start else tags
            for samples in read_extents(extents, start, stop):
                yield samples * correction if (correction != 1).any() else samples, tags
                tags = {}

    channels, first = sum(part.extent.channels for part in parts), parts[0].capture(0)
    real = not parts[0].extent.encoding.pairs
    return Recording(
        str(path),
        channels,
        length,
        chunks,
        None if rate is None else checks.positive("core:sample_rate", rate),
        _capture_tags(first).get("rx_freq", 0.0 if real else None),
        _geometry(parts, collection, channels),
        first.get("spatial:aperture_azimuth"),
        real=real,
    )


def open_sigmf(path: Path) -> Recording:
    try:
        return _open(path)
    except KeyError as error:
        raise ValueError(f"{path} is not valid SigMF: it lacks {error}") from None
    except (SigMFError, TypeError, AttributeError, IndexError, AssertionError) as error:
        raise ValueError(f"{path} is not valid SigMF: {error}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
