"""Follows sources from one estimate to the next."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..receiver.stream import Record, heading_of
from ..values import checks
from ..values.angles import compass, wrap
from .angle_filter import AngleFilter

MAX_TRACKS = 256
UNTIMED_SECONDS = 0.1  # between estimates that tell no time: direction_finder's default
_MISSES_FORGIVEN = 3
_FINEST_STD_DEG = 1e-4


@dataclass(eq=False)
class _Track:
    frequency: float | None
    bearing: AngleFilter  # the compass bearing stays put when the array turns
    time: float
    seen_at: float
    amplitude: complex = 0j
    snr_db: float = 0.0
    flags: tuple[str, ...] = ()  # of its last detection
    hits: int = 0
    misses: int = 0
    id: int = 0  # none until confirmed


class Tracker:
    """The tracker block's docstring explains the arguments."""

    def __init__(
        self, confirm: int, hold: float, gate_deg: float, sample_rate: float | None
    ) -> None:
        self._confirm = checks.whole("confirm", confirm, 1)
        self._hold = checks.finite("hold", hold, 1e-6, 3600)
        self._gate_deg = checks.finite("gate_deg", gate_deg, 0, 180)
        self._rate = None if sample_rate is None else checks.positive("sample_rate", sample_rate)
        self._tracks: list[_Track] = []
        self._ids = itertools.count(1)
        self._time = self._heading_deg = 0.0

    def update(self, record: Record) -> Record:
        """The fields that take the place of `record`'s sources and flags."""
        now = self._time = self._time_of(record)
        self._heading_deg = heading_of(record, self._heading_deg)
        frequency = record["frequency"] if math.isfinite(record["frequency"]) else None
        tracks = [track for track in self._tracks if track.frequency == frequency]
        for track in tracks:
            track.misses += 1
            if self._is_fresh(track):
                track.bearing.predict(max(0.0, now - track.time))
            track.time = now

        stds = np.clip(record["std_deg"], _FINEST_STD_DEG, 180)
        matches = self._match(tracks, record["bearing_deg"], stds)
        for index, (bearing, std) in enumerate(zip(record["bearing_deg"], stds, strict=True)):
            if index not in matches:
                track = _Track(frequency, AngleFilter(bearing, std), now, now)
                tracks.append(track)
                self._tracks.append(track)
            elif self._is_fresh(track := matches[index]):
                track.bearing.update(bearing, std)
            else:
                track.bearing = AngleFilter(bearing, std)
            track.amplitude, track.snr_db = record["amplitude"][index], record["snr_db"][index]
            track.flags = record["flags"]
            track.hits, track.misses, track.seen_at = track.hits + 1, 0, now
            if track.hits == self._confirm:
                track.id = next(self._ids)

        alive = sorted(filter(self._is_alive, self._tracks), key=lambda track: -track.seen_at)
        self._tracks = alive[:MAX_TRACKS]
        shown = list(filter(self._is_shown, tracks))
        # A doubtful bearing must not look sound just because its track is coasting.
        flags = itertools.chain(record["flags"], *(track.flags for track in shown))
        return self._describe(shown) | {"flags": tuple(dict.fromkeys(flags))}

    def _time_of(self, record: Record) -> float:
        if "rx_time" in record:
            return sum(record["rx_time"])
        return record["offset"] / self._rate if self._rate else self._time + UNTIMED_SECONDS

    def _is_fresh(self, track: _Track) -> bool:
        return abs(self._time - track.seen_at) <= self._hold

    def _is_shown(self, track: _Track) -> bool:
        return track.id > 0 and self._is_fresh(track) and track.misses < track.hits

    def _is_alive(self, track: _Track) -> bool:
        """Silence alone ends no track, so a beacon keeps its id from burst to burst."""
        if not self._is_fresh(track):
            return track.misses < _MISSES_FORGIVEN
        return track.misses < _MISSES_FORGIVEN * track.hits

    def _match(
        self, tracks: list[_Track], bearings: np.ndarray, stds: np.ndarray
    ) -> dict[int, _Track]:
        """Tracks by the index of their source: the least squared distance, within the gates."""
        matches: dict[int, _Track] = {}
        # Confirmed tracks choose first, or one begun by an outlier would take over.
        for group in ([t for t in tracks if t.id], [t for t in tracks if not t.id]):
            left = [index for index in range(len(bearings)) if index not in matches]
            if not (group and left):
                continue
            distance = np.abs(wrap(bearings[left, None] - [t.bearing.angle for t in group]))
            # A track that has coasted must not reach for whatever appears next.
            doubt = [min(t.bearing.variance, (self._gate_deg / 2) ** 2) for t in group]
            gates = np.maximum(self._gate_deg, 4 * np.sqrt(stds[left, None] ** 2 + doubt))
            cost = np.minimum(distance / gates, 1) ** 2
            for row, column in zip(*linear_sum_assignment(cost), strict=True):
                if cost[row, column] < 1:
                    matches[left[row]] = group[column]
        return matches

    def _describe(self, tracks: list[_Track]) -> Record:
        tracks.sort(key=lambda track: -track.snr_db)
        bearings = compass(np.array([track.bearing.angle for track in tracks], float))
        return {
            "azimuth_deg": wrap(self._heading_deg - bearings),
            "bearing_deg": bearings,
            "std_deg": np.sqrt([track.bearing.variance for track in tracks]),
            "amplitude": np.array([track.amplitude for track in tracks], complex),
            "snr_db": np.array([track.snr_db for track in tracks], float),
            "track_id": np.array([track.id for track in tracks], np.int64),
            "track_misses": np.array([track.misses for track in tracks], np.int64),
        }
