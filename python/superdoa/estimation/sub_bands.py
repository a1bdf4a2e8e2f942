"""Cuts a wide signal into sub-bands, each narrow enough to have one wavelength."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .covariance import rows_for

# A sub-band needs about this many values for each sensor to tell its signals from its noise.
_VALUES_PER_SENSOR = 8
_USUAL_BANDS, _MOST_BANDS = 64, 256
# More bands are worth their time while one's width spreads a source by more than this.
_TOLERABLE_SPREAD = 1e-3
# The share of the strongest band's power that keeps an empty one from being all rounding.
_LEAST_POWER = 1e-12


class Split(NamedTuple):
    rows: np.ndarray  # (bands, rows, M), as from rows_for
    snapshots: int  # that a band stands for
    added_noise: float  # its mean power


@dataclass(frozen=True)
class SubBands:
    """The band from `low` to `high` Hz off the centre of samples at `sample_rate`.

    `crossing_time` is the sensors' RMS distance from their middle along the array's longest
    axis, over the wave's speed.
    """

    sample_rate: float
    low: float
    high: float
    crossing_time: float

    def centres(self, bands: int) -> np.ndarray:
        return self.low + (np.arange(bands) + 0.5) * (self.high - self.low) / bands

    def _spread(self, bands: int) -> float:
        """The most of a source's power that its own width keeps from being one plane wave."""
        return (2 * np.pi * self.crossing_time * (self.high - self.low) / bands) ** 2 / 12

    def _bins(self, length: int) -> np.ndarray:
        ends = np.ceil(np.array([self.low, self.high]) * length / self.sample_rate - 1e-9)
        return np.arange(*ends.astype(int))

    def values_in(self, length: int) -> int:
        """How many independent snapshots the band has in `length` samples."""
        return len(self._bins(length))

    def _band_count(self, values: int, sensors: int) -> int:
        """A power of two, so that blocks of any length share a few solvers."""
        bands = 1
        while 2 * bands * _VALUES_PER_SENSOR * sensors <= values and (
            bands < _USUAL_BANDS
            or (bands < _MOST_BANDS and self._spread(bands) > _TOLERABLE_SPREAD)
        ):
            bands *= 2
        return bands

    def split(self, samples: np.ndarray) -> Split:
        """Each bin of one long transform is a snapshot. Unlike overlapping frames, they are
        independent, and lose nothing to a window.
        """
        from scipy import fft

        length, sensors = samples.shape
        bins = self._bins(length)
        bands = self._band_count(len(bins), sensors)
        transform = fft.fft if np.iscomplexobj(samples) else fft.rfft
        with np.errstate(invalid="ignore", over="ignore"):
            spectrum = transform(samples, axis=0, norm="ortho")
            edges = np.arange(1, bands) * len(bins) // bands
            parts = (spectrum[part].astype(complex) for part in np.split(bins, edges))
            covariances = np.array([part.T @ part.conj() / len(part) for part in parts])
        snapshots = len(bins) // bands
        floor = self._floor(covariances, bands, snapshots) * (snapshots >= sensors)
        rows = rows_for(covariances + floor[..., None] * np.eye(sensors), snapshots)
        return Split(rows, snapshots, float(floor.max(axis=1).mean()))

    def _floor(self, covariances: np.ndarray, bands: int, snapshots: int) -> np.ndarray:
        """White noise whose own scatter of eigenvalues, 2 sqrt(M / T), hides the spread.

        A very strong source would otherwise pass for two.
        """
        power = np.nan_to_num(np.einsum("bmm->bm", covariances).real, posinf=0)
        total = power.sum(axis=1, keepdims=True)
        share = self._spread(bands) * np.sqrt(snapshots / power.shape[1]) / 2
        return (share * total + _LEAST_POWER * total.max()) * power.any(axis=0)
