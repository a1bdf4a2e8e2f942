"""What an Estimator is made of. Other parts of this package use it; users do not."""

import warnings
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakSet

import numpy as np

from ..arrays.calibration import Calibration
from ..arrays.geometry import Array, checked_array, resolve_wavelength
from ..bindings import native
from ..values import checks
from .array_solver import ArraySolver
from .channels import ChannelWatch
from .results import Results
from .settings import Settings


@dataclass(frozen=True)
class _Told:
    """The warnings given so far. An estimator shares them with its copies, so a scan warns once."""

    calibrations: "WeakSet[Calibration]" = field(default_factory=WeakSet)
    channels: ChannelWatch = field(default_factory=ChannelWatch)


class Core:
    """An array with its checked settings, and the solver for them."""

    def __init__(self, array: Array, settings: Settings, told: _Told | None = None) -> None:
        self.array, self.settings = checked_array(array), settings
        self.wavelength = resolve_wavelength(
            self.array, settings.frequency, settings.wavelength, settings.speed
        )
        self.frequency = float(settings.frequency or settings.speed / self.wavelength)
        if settings.fewest >= self.array.elements:
            name = "min_sources" if settings.sources is None else "sources"
            raise ValueError(f"{name} must be below the number of sensors, {self.array.elements}")
        self.solver = ArraySolver(self.array, self.wavelength, settings)
        self.manifold = self.solver.manifold
        self._told = told or _Told()

    def replace(self, **changes: Any) -> "Core":
        if changes.keys() & {"frequency", "wavelength"}:
            changes = {"frequency": None, "wavelength": None, **changes}
        return Core(self.array, Settings.from_options(vars(self.settings) | changes), self._told)

    def snapshots(self, name: str, values: Any, shapes: tuple[str, str], ndim: int) -> np.ndarray:
        """Complex, with an axis for T even where `values` have only `ndim` dimensions."""
        y = values
        if not (isinstance(y, np.ndarray) and y.dtype.char in "FD" and y.dtype.isnative):
            try:
                y = np.asarray(values, complex)
            except (TypeError, ValueError):
                raise ValueError(f"{name} must be complex numbers, in equal rows") from None
        elements = self.manifold.elements
        if y.ndim == ndim and y.shape[-1] == elements:
            return y[..., None, :]
        if y.ndim == ndim + 1 and y.shape[-1] == elements and y.shape[-2] > 0:
            return y
        hint = "; a snapshot is a row, so transpose it" if y.shape[-2:-1] == (elements,) else ""
        raise ValueError(
            f"{name} must have the shape {' or '.join(shapes)} with M = {elements} sensors, "
            f"not {y.shape}{hint}"
        )

    def run(self, blocks: np.ndarray, noise_std: float | None) -> Results:
        """Estimates for `blocks` (N, T, M)."""
        snapshots, sigma = blocks.shape[1], self.solver.noise_std
        if self.settings.fewest > 1:
            self.check_count(snapshots)
        if noise_std is not None:
            sigma = checks.finite("noise_std", noise_std, 0)
        raw, faults = self.solver.solve(blocks, sigma)
        if faults:
            self._told.channels.warn_of(faults, snapshots)
        return Results(raw, self.manifold, self.settings.heading_deg, joint=snapshots > 1)

    def can_fit(self, snapshots: int) -> bool:
        return self.settings.fewest <= native.most_sources(self.manifold.elements, snapshots)

    def check_count(self, snapshots: int) -> None:
        if not self.can_fit(snapshots):
            most = native.most_sources(self.manifold.elements, snapshots)
            raise ValueError(
                f"{self.manifold.elements} sensors can fit at most {most} sources to "
                f"{snapshots} snapshot(s); lower sources or min_sources, or take more snapshots"
            )

    def warn_of_frequency(self) -> None:
        calibration = self.settings.calibration
        if not calibration or calibration.holds_at(self.frequency):
            return
        if calibration not in self._told.calibrations:
            self._told.calibrations.add(calibration)
            warnings.warn(
                f"the calibration was made at {calibration.frequency:g} Hz, not "
                f"{self.frequency:g}; cable phases and coupling change with frequency",
                stacklevel=3,
            )
