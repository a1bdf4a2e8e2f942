"""Simulated snapshots."""

from typing import Any

import numpy as np

from ..arrays import noise
from ..arrays.geometry import Array
from ..values import checks
from .impairments import PERFECT, Impairments, Site


class Scene:
    """Sources of constant power in noise with sigma = 1.

    The output depends on the seed, and not on how many snapshots are drawn at a time.
    """

    def __init__(
        self,
        array: Array,
        wavelength: float,
        azimuth_deg: Any,
        snr_db: Any,
        coherent: bool = True,
        step_deg: Any = 0.0,
        pink: bool = False,
        elevation_deg: float = 0.0,
        seed: int = 0,
        impairments: Impairments = PERFECT,
    ) -> None:
        self.array, self.wavelength = array, wavelength
        self.azimuth_deg = checks.finite_array("azimuth_deg", azimuth_deg).ravel()
        count = len(self.azimuth_deg)
        self.set_snr_db(snr_db)
        self.step_deg = checks.per_source("rate_deg_s", step_deg, count)
        self.elevation_deg = checks.finite("elevation_deg", elevation_deg, -90, 90)
        self.drawn = 0
        self._placed_at = 0
        self._filter = noise.pink_filter(array.elements) if pink else None
        seeds = np.random.SeedSequence(checks.whole("seed", seed)).spawn(3)
        # The site has a generator of its own, so impairments leave the signals and noise alone.
        self._waveform_rng, self._noise_rng, site_rng = map(np.random.default_rng, seeds)
        self._site = None
        if impairments != PERFECT:
            self._site = Site(array, self._steering_wavelength, count, impairments, site_rng)
        self._waveforms = 1 if coherent else count
        self._phases = np.exp(2j * np.pi * self._waveform_rng.random(count))

    @property
    def _steering_wavelength(self) -> float:
        """A measured pattern needs none, and may have NaN."""
        return 1.0 if self.array.positions is None else self.wavelength

    def set_snr_db(self, snr_db: Any) -> None:
        values = checks.per_source("snr_db", snr_db, len(self.azimuth_deg))
        if (np.abs(values) > 300).any():
            raise ValueError(f"snr_db must lie within ±300 dB, not {snr_db!r}")
        self.amplitude = 10 ** (values / 20)

    def set_azimuth_deg(self, azimuth_deg: Any) -> None:
        self.azimuth_deg = checks.per_source("azimuth_deg", azimuth_deg, len(self.azimuth_deg))
        self._placed_at = self.drawn

    def draw(self, count: int) -> np.ndarray:
        """The next `count` snapshots, (count, M)."""
        waveforms = np.exp(2j * np.pi * self._waveform_rng.random((count, self._waveforms)))
        return self.receive(waveforms)

    def receive(self, waveforms: np.ndarray) -> np.ndarray:
        """As `draw`, for given unit `waveforms`: a column for each source, or one for all."""
        count = len(waveforms)
        azimuth = self.azimuth_deg[None]
        if self.step_deg.any():
            age = self.drawn - self._placed_at + np.arange(count)
            azimuth = azimuth + age[:, None] * self.step_deg
        steering = self.array.steering(azimuth, self._steering_wavelength, self.elevation_deg)
        if self._site:
            steering = self._site.distort(steering, self._steering_wavelength)
        snapshots = noise.white(self._noise_rng, (count, self.array.elements))
        if self._filter is not None:
            snapshots = snapshots @ self._filter.T
        signals = waveforms * (self.amplitude * self._phases)
        for source in range(len(self.azimuth_deg)):
            snapshots += signals[:, source, None] * steering[:, source]
        self.drawn += count
        return snapshots
