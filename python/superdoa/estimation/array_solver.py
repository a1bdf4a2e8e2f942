"""Runs the chosen method on an array, and again on its good channels where some are bad."""

from functools import lru_cache

import numpy as np

from ..arrays import noise
from ..arrays.geometry import Array
from ..arrays.manifold import Manifold
from ..bindings import native
from ..values import checks
from ..values.angles import Sector
from .channels import Fault, blocks_by_harm, channel_faults
from .dual import DualSolver, signal_columns
from .paper import estimate_as_published
from .results import FLAG_NAMES, STATUS_NAMES, Columns
from .settings import Settings

_BAD_CHANNEL = 1 << FLAG_NAMES.index("bad_channel")
# Sub-arrays kept ready. A few channels fail at a time, and each sub-array holds a scan table.
_KEPT_SUBARRAYS = 8


class ArraySolver:
    """The solvers for the `channels` of an array, which are all of them by default."""

    def __init__(
        self,
        array: Array,
        wavelength: float,
        settings: Settings,
        channels: tuple[int, ...] | None = None,
    ) -> None:
        self._settings = settings
        self._channels = kept = list(range(array.elements) if channels is None else channels)
        self._subarray = lru_cache(_KEPT_SUBARRAYS)(
            lambda channels: ArraySolver(array, wavelength, settings, channels)
        )
        covariance, gains, coupling, self.noise_std = None, None, None, settings.noise_std
        if settings.noise_cov is not None:
            covariance = noise.checked_covariance(settings.noise_cov, array.elements)
            if self.noise_std is None:
                self.noise_std = noise.mean_std(covariance)
        if settings.calibration is not None:
            gains, coupling = settings.calibration.gains, settings.calibration.coupling
            checks.same_channels("the calibration", len(gains), array.elements)
        # From the whole array's sigma to that of the prepared channels.
        self._noise_gain = 1.0
        if covariance is not None:
            share = noise.mean_std(covariance[np.ix_(kept, kept)]) / noise.mean_std(covariance)
            self._noise_gain = share
        elif gains is not None:
            self._noise_gain = float(np.mean(np.abs(gains[kept]) ** 2) ** -0.5)

        self.manifold = Manifold(
            array,
            wavelength,
            None if settings.sector is None else Sector.between(settings.sector),
            settings.elevation_deg,
            gains,
            covariance,
            settings.fourier_terms,
            coupling=coupling,
            channels=channels,
        )
        self.is_native = (settings.method, settings.solver) == ("refined", "native")
        self.dual = DualSolver(self.manifold, settings.solver, settings.root_tolerance)
        self._engine = native.Engine(
            self.manifold.native,
            settings.false_alarm,
            settings.dynamic_range_db,
            settings.fewest,
            settings.most,
            settings.sources is not None,
            -1.0 if settings.delta is None or settings.method == "paper" else settings.delta,
        )

    def solve(self, blocks: np.ndarray, noise_std: float | None) -> tuple[Columns, list[Fault]]:
        """Estimates for `blocks` (N, T, M), and the faults found, by the whole array's numbers."""
        # The engine reads zero as unknown.
        sigma = 0.0 if noise_std is None else max(noise_std * self._noise_gain, 1e-300)
        prepared = np.ascontiguousarray(self.manifold.prepare(blocks))
        *columns, found = self._engine.estimate(prepared, sigma, self._settings.threads, None)
        raw = Columns(*columns)
        if not self.is_native and len(blocks):
            raw = self._solve_in_steps(prepared, sigma, raw)
        if self._settings.noise_cov is not None:
            # Whitening mixes the channels, and the covariance says how noisy each may be.
            found = native.dead_channels(np.ascontiguousarray(blocks))
        if not found:
            return raw, []
        return self._leave_out(channel_faults(found, blocks.shape[2]), blocks, noise_std, raw)

    def _leave_out(
        self, faults: list[Fault], blocks: np.ndarray, noise_std: float | None, raw: Columns
    ) -> tuple[Columns, list[Fault]]:
        named = [fault._replace(channel=self._channels[fault.channel]) for fault in faults]
        for bad, rows in blocks_by_harm(faults).items():
            good = [column for column in range(blocks.shape[2]) if column not in bad]
            most = native.most_sources(len(good), blocks.shape[1])
            if most < max(1, self._settings.fewest):
                continue
            part = self._subarray(tuple(self._channels[column] for column in good))
            better, more = part.solve(blocks[rows][..., good], noise_std)
            named += [fault._replace(block=rows[fault.block]) for fault in more]
            # The two manifolds scale their responses differently.
            theirs = part.manifold.amplitudes(better.angle, better.amplitude)[0]
            ours = self.manifold.amplitudes(better.angle, np.ones_like(theirs))[0]
            raw = raw.with_rows(rows, better._replace(amplitude=theirs / ours))
        raw.flags[[fault.block for fault in faults]] |= _BAD_CHANNEL
        return raw, named

    def _solve_in_steps(self, blocks: np.ndarray, sigma: float, default: Columns) -> Columns:
        """The paper's method, or the SDP. The default estimate supplies what was not given."""
        rows = [row for row, block in enumerate(blocks) if np.isfinite(block).all() and block.any()]
        if not rows:
            return default
        if self._settings.method == "paper":
            solved = Columns.join(
                [
                    estimate_as_published(
                        self.manifold, self.dual, self._settings, blocks[row], float(level)
                    )
                    for row, level in zip(rows, default.noise_std[rows], strict=True)
                ]
            )._replace(flags=default.flags[rows])
        else:
            solved = Columns.join(
                [self._refine_sdp(blocks[row], sigma, default.delta.item(row)) for row in rows]
            )
        return default.with_rows(rows, solved)

    def _refine_sdp(self, block: np.ndarray, sigma: float, delta: float) -> Columns:
        dual = self.dual.solve(signal_columns(block), delta)
        start = np.radians(dual.roots_deg).tolist()
        return Columns(*self._engine.estimate(block[None], sigma, 1, start)[:-1])._replace(
            delta=np.array([delta]),
            gap=np.array([dual.gap]),
            status=np.array([STATUS_NAMES.index(dual.status)]),
        )
