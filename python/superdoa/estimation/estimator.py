"""The estimator that users hold."""

import warnings
from typing import Any
from weakref import WeakSet

import numpy as np

from ..arrays.beam import find_lobes
from ..arrays.calibration import Calibration
from ..arrays.geometry import Array, checked_array, resolve_wavelength
from ..bindings import native
from ..values import checks
from .array_solver import ArraySolver
from .channels import ChannelWatch
from .dual import DualSolution, signal_columns
from .results import Result, Results
from .settings import Settings


class AmbiguityWarning(UserWarning):
    """The array cannot tell some directions in its sector apart."""


class Estimator:
    """Finds the directions of sources from snapshots of `array`. Build it once, call it often.

    It never changes, so threads may share it, and it pickles.

    Options, all keywords:
        frequency, wavelength: in Hz, or in metres; give one. `speed` is 343 for sound.
        noise_std: sigma, with E|n|^2 = sigma^2 at each sensor. None: estimated.
        noise_cov: E[n n^H], (M, M). It gives sigma too, unless `noise_std` does.
        sources: the number of sources, if known. `min_sources` and `max_sources` bound it.
        false_alarm: how often noise, or the array's misfit, may pass for a source (0.01).
        dynamic_range_db: sources further below the strongest are not reported (20).
        sector: (from_deg, to_deg), anticlockwise. None: all that the array can tell apart.
        elevation_deg: the sources' known elevation (0).
        heading_deg: the compass bearing of +x (0).
        calibration: a Calibration, or its file's path.
        method: "refined", or "paper" for the seven published steps.
        solver: "native", or "cvxpy" for the paper's SDP (11) as printed.
        threads: for `estimate_each` (1). The results do not depend on it.
        fourier_terms: the paper's P. None: from the -160 dB rule.
        delta: the residual norm that the convex problem allows. None: from the noise.
        beta, root_tolerance, prune_threshold, seed: the weight in the paper's (13)
            (2 sigma sqrt(M)), how near the unit circle a root must be (0.02), the share of the
            largest coefficient that survives pruning (0.15), and the random angles' seed (0).
    """

    def __init__(self, array: Array, frequency: float | None = None, **options: Any) -> None:
        self.__setstate__((array, Settings.from_options({"frequency": frequency, **options})))
        self._warn_of_frequency()
        self._warn_of_ambiguity()

    def __getstate__(self) -> tuple[Array, Settings]:
        return self._array, self._settings

    def __setstate__(self, state: tuple[Array, Settings]) -> None:
        array, settings = self._array, self._settings = checked_array(state[0]), state[1]
        self._wavelength = resolve_wavelength(
            array, settings.frequency, settings.wavelength, settings.speed
        )
        if settings.fewest >= array.elements:
            name = "min_sources" if settings.sources is None else "sources"
            raise ValueError(f"{name} must be below the number of sensors, {array.elements}")
        # Shared with the copies that `replace` makes, so that a scan warns once.
        self._warned_of: WeakSet[Calibration] = WeakSet()
        self._channel_watch = ChannelWatch()
        self._solver = ArraySolver(array, self._wavelength, settings)
        self._manifold, self._noise_std = self._solver.manifold, self._solver.noise_std
        self._is_native = self._solver.is_native

    @property
    def array(self) -> Array:
        return self._array

    @property
    def wavelength(self) -> float:
        return self._wavelength

    @property
    def frequency(self) -> float:
        """In Hz. NaN for a measured pattern that was given none."""
        return float(self._settings.frequency or self._settings.speed / self._wavelength)

    @property
    def fourier_terms(self) -> int:
        """The paper's P."""
        return self._manifold.terms

    def replace(self, **changes: Any) -> "Estimator":
        """A copy with other options. It does not warn of ambiguity again.

        Among an estimator and its copies, the first to stray from a calibration's frequency warns.
        """
        if changes.keys() & {"frequency", "wavelength"}:
            changes = {"frequency": None, "wavelength": None, **changes}
        copy = type(self).__new__(type(self))
        copy.__setstate__((self._array, Settings.from_options(vars(self._settings) | changes)))
        copy._warned_of, copy._channel_watch = self._warned_of, self._channel_watch
        copy._warn_of_frequency()
        return copy

    def estimate(self, y: Any, noise_std: float | None = None) -> Result:
        """From one snapshot (M,), or several (T, M) taken jointly.

        `noise_std` stands in for the estimator's own, for this call.
        """
        return self._run(self._snapshots("y", y, ("(M,)", "(T, M)"), 1)[None], noise_std)[0]

    def estimate_each(self, ys: Any, noise_std: float | None = None) -> Results:
        """N results, from N snapshots (N, M) or from N blocks (N, T, M) each taken jointly."""
        blocks = self._snapshots("ys", ys, ("(N, M)", "(N, T, M)"), 2)
        return self._run(blocks, noise_std)

    def solve_dual(self, y: Any, delta: float) -> DualSolution:
        """Steps 3 to 5 of the paper, allowing a residual of norm `delta`."""
        snapshots = self._snapshots("y", y, ("(M,)", "(T, M)"), 1)
        if not np.isfinite(snapshots).all():
            raise ValueError("y must be finite, with no NaN or infinity")
        data = signal_columns(self._manifold.prepare(snapshots))
        return self._solver.dual.solve(data, checks.finite("delta", delta, 0))

    def _snapshots(self, name: str, values: Any, shapes: tuple[str, str], ndim: int) -> np.ndarray:
        """Complex, with an axis for T even where `values` have only `ndim` dimensions."""
        y = values
        if not (isinstance(y, np.ndarray) and y.dtype.char in "FD" and y.dtype.isnative):
            try:
                y = np.asarray(values, complex)
            except (TypeError, ValueError):
                raise ValueError(f"{name} must be complex numbers, in equal rows") from None
        elements = self._manifold.elements
        if y.ndim == ndim and y.shape[-1] == elements:
            return y[..., None, :]
        if y.ndim == ndim + 1 and y.shape[-1] == elements and y.shape[-2] > 0:
            return y
        hint = "; a snapshot is a row, so transpose it" if y.shape[-2:-1] == (elements,) else ""
        raise ValueError(
            f"{name} must have the shape {' or '.join(shapes)} with M = {elements} sensors, "
            f"not {y.shape}{hint}"
        )

    def _run(self, blocks: np.ndarray, noise_std: float | None) -> Results:
        settings, snapshots = self._settings, blocks.shape[1]
        if settings.fewest > 1:
            self._check_count(snapshots)
        sigma = self._noise_std if noise_std is None else checks.finite("noise_std", noise_std, 0)
        raw, faults = self._solver.solve(blocks, sigma)
        if faults:
            self._channel_watch.warn_of(faults, snapshots)
        return Results(raw, self._manifold, settings.heading_deg, joint=snapshots > 1)

    def _can_fit(self, snapshots: int) -> bool:
        return self._settings.fewest <= native.most_sources(self._manifold.elements, snapshots)

    def _check_count(self, snapshots: int) -> None:
        if not self._can_fit(snapshots):
            most = native.most_sources(self._manifold.elements, snapshots)
            raise ValueError(
                f"{self._manifold.elements} sensors can fit at most {most} sources to "
                f"{snapshots} snapshot(s); lower sources or min_sources, or take more snapshots"
            )

    def _warn_of_frequency(self) -> None:
        calibration = self._settings.calibration
        if not calibration or calibration.holds_at(self.frequency):
            return
        if calibration not in self._warned_of:
            self._warned_of.add(calibration)
            warnings.warn(
                f"the calibration was made at {calibration.frequency:g} Hz, not "
                f"{self.frequency:g}; cable phases and coupling change with frequency",
                stacklevel=3,
            )

    def _warn_of_ambiguity(self) -> None:
        # Whitening puts nulls on interferers, and the two sides of a null are no grating lobes.
        plain = self if self._settings.noise_cov is None else self.replace(noise_cov=None)
        lobes = find_lobes(plain._manifold)
        if lobes.ambiguous.any():
            worst = lobes.rival_correlation.argmax()
            warnings.warn(
                f"the array has grating lobes in its sector: a source at "
                f"{lobes.source_deg[worst]:.0f} degrees looks like one at "
                f"{lobes.rival_deg[worst]:.0f}; narrow the sector or move the sensors closer",
                AmbiguityWarning,
                stacklevel=3,
            )
