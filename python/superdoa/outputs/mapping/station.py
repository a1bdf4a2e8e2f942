"""Where a receiver stands, and what it has heard lately."""

import math
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any

from ...receiver.stream import Record, heading_of
from ...values import checks
from ...values.angles import compass

# DF-Aggregator crosses two stations' bearings only if they are this close in time.
CURRENT_SECONDS = 5.0
MAX_SIGNALS = 16
_EARLIEST_UNIX_TIME = 1e9  # a USRP's clock, or a simulation's, starts from zero


@dataclass(frozen=True)
class Place:
    station_id: str
    latitude: float
    longitude: float
    heading_deg: float | None  # None: the estimator's

    def __post_init__(self) -> None:
        name = self.station_id
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name.strip()) <= 100):
            raise ValueError(f"station_id must be 1 to 100 printable characters, not {name!r}")
        checks.finite("latitude", self.latitude, -90, 90)
        checks.finite("longitude", self.longitude, -180, 180)
        if self.heading_deg is not None:
            checks.finite("heading_deg", self.heading_deg)


@dataclass(frozen=True)
class Sighting:
    """An estimate, with the place it was made from: a vehicle has moved on since."""

    record: Record
    place: Place
    heading_deg: float
    unix_ms: int
    latency_ms: int = 0
    arrived: float = field(default_factory=lambda: time.monotonic())

    @property
    def hertz(self) -> int:
        frequency = self.record.get("frequency", math.nan)
        return round(frequency) if math.isfinite(frequency) else 0


class Station:
    """Keeps the last estimate with a source on each frequency, so that a poll finds a burst."""

    def __init__(self, place: Place) -> None:
        self._place = place
        self._lock = threading.Lock()
        self._sightings: dict[int, Sighting] = {}
        self._estimators_heading = 0.0
        self._frequency = math.nan

    @property
    def has_position(self) -> bool:
        """0, 0 is the default, and lies in the open sea."""
        return bool(self._place.latitude or self._place.longitude)

    def move(self, **changes: Any) -> None:
        with self._lock:
            self._place = replace(self._place, **changes)

    def take(self, record: Record) -> None:
        now = time.time()
        made: float = sum(record.get("rx_time", ()))
        made = made if made > _EARLIEST_UNIX_TIME else now
        with self._lock:
            self._frequency = record["frequency"]
            if not len(record["azimuth_deg"]):
                return
            self._estimators_heading = heading_of(record, 0.0)
            heading = self._heading()
            record = record | {"bearing_deg": compass(heading - record["azimuth_deg"])}
            latency_ms = max(0, round(1000 * (now - made)))
            sighting = Sighting(record, self._place, heading, round(1000 * made), latency_ms)
            self._sightings.pop(sighting.hertz, None)
            self._sightings[sighting.hertz] = sighting
            if len(self._sightings) > MAX_SIGNALS:
                del self._sightings[next(iter(self._sightings))]

    def sightings(self) -> list[Sighting]:
        """The current ones, newest first; or else one that tells only the place and time."""
        with self._lock:
            oldest = time.monotonic() - CURRENT_SECONDS
            current = [seen for seen in reversed(self._sightings.values()) if seen.arrived > oldest]
            nothing = {"frequency": self._frequency, "azimuth_deg": ()}
            now_ms = round(1000 * time.time())
            return current or [Sighting(nothing, self._place, self._heading(), now_ms)]

    def _heading(self) -> float:
        given = self._place.heading_deg
        return float(compass(round(self._estimators_heading if given is None else given, 9)))
