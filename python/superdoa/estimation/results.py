"""What an estimate holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays.manifold import Manifold
from ..values import checks
from ..values.angles import compass, wrap

# In the order of C++'s Status.
STATUS_NAMES = ("ok", "not_converged", "delta_too_small", "non_finite_input")
# In the order of the bits of C++'s Flag.
FLAG_NAMES = ("poor_fit", "bad_channel", "ambiguous", "too_many_sources")
_FLAGS_BY_MASK = [
    tuple(name for bit, name in enumerate(FLAG_NAMES) if mask >> bit & 1)
    for mask in range(1 << len(FLAG_NAMES))
]
SOURCE_FIELDS = ("azimuth_deg", "bearing_deg", "std_deg", "amplitude", "snr_db")
SUMMARY_FIELDS = ("noise_std", "delta", "gap", "fit")


@dataclass(frozen=True, eq=False)
class Result:
    """One estimate. The first five fields are arrays, with an entry a source, strongest first.

    Attributes:
        azimuth_deg: anticlockwise from +x, in (-180, 180].
        bearing_deg: clockwise from north, `(heading_deg - azimuth_deg) mod 360`.
        std_deg: the angle's standard error.
        amplitude: complex, in the samples' unit; for several snapshots, the RMS magnitude.
        snr_db: per sensor and snapshot.
        noise_std: sigma in the samples' unit, as given or else estimated.
        delta: the residual norm that the convex problem allowed.
        gap: that problem's relative duality gap.
        fit: the share of the energy that the sources explain, from 0 to 1.
        status: how the solver ended: "ok", "not_converged", "delta_too_small" or
            "non_finite_input".
        flags: reasons for doubt, among "poor_fit", "bad_channel", "ambiguous" and
            "too_many_sources". Empty when all is well.
    """

    azimuth_deg: np.ndarray
    bearing_deg: np.ndarray
    std_deg: np.ndarray
    amplitude: np.ndarray
    snr_db: np.ndarray
    noise_std: float
    delta: float
    gap: float
    fit: float
    status: str
    flags: tuple[str, ...] = ()


class Columns(NamedTuple):
    """Estimates as the solvers give them: a value per estimate, then all sources in a row."""

    counts: np.ndarray
    noise_std: np.ndarray
    delta: np.ndarray
    gap: np.ndarray
    fit: np.ndarray
    status: np.ndarray
    flags: np.ndarray
    angle: np.ndarray
    angle_std: np.ndarray
    amplitude: np.ndarray

    @classmethod
    def join(cls, parts: Sequence["Columns"]) -> "Columns":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def with_rows(self, rows: Sequence[int], others: "Columns") -> "Columns":
        """A copy in which the estimates numbered `rows` are `others`."""
        order = np.arange(len(self.counts))
        order[rows] = len(order) + np.arange(len(rows))
        both = Columns.join([self, others])
        counts = both.counts[order]
        shift = (np.cumsum(both.counts) - both.counts)[order] - (np.cumsum(counts) - counts)
        sources = np.arange(counts.sum()) + shift.repeat(counts)
        first = self._fields.index("angle")
        return Columns._make(
            column[order if index < first else sources] for index, column in enumerate(both)
        )


@dataclass(frozen=True, eq=False)
class Table:
    """Results as the rest of this package reads them."""

    raw: Columns
    sources: dict[str, np.ndarray]  # for each of SOURCE_FIELDS, all sources in a row

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each estimate's sources begin."""
        return np.cumsum(self.raw.counts) - self.raw.counts


class Results(Sequence[Result]):
    """A sequence of N `Result`, from `Estimator.estimate_each`. Each is made when asked for."""

    def __init__(self, raw: Columns, manifold: Manifold, heading_deg: float, joint: bool) -> None:
        """@private"""
        azimuth = wrap(np.degrees(raw.angle))
        amplitude, level = manifold.amplitudes(raw.angle, raw.amplitude)
        snr = level / raw.noise_std.repeat(raw.counts)
        sources = {
            "azimuth_deg": azimuth,
            "bearing_deg": compass(heading_deg - azimuth),
            "std_deg": np.degrees(raw.angle_std),
            "amplitude": np.abs(amplitude) + 0j if joint else amplitude,
            "snr_db": 20 * np.log10(snr + 1e-30),
        }
        self.table = Table(raw, sources)
        """@private"""

    @property
    def source_counts(self) -> np.ndarray:
        """(N,): how many sources each estimate has."""
        return self.table.raw.counts

    def strongest(self, field: str, sources: int = 1) -> np.ndarray:
        """One field of each estimate's strongest sources, (N, sources); NaN where there are fewer.

        Args:
            field: "azimuth_deg", "bearing_deg", "std_deg", "amplitude" or "snr_db".
            sources: how many to take from each estimate.
        """
        values = self.table.sources[checks.one_of("field", field, SOURCE_FIELDS)]
        rank = np.arange(checks.whole("sources", sources, 1))
        present = rank < self.table.raw.counts[:, None]
        table = np.full(present.shape, np.nan, values.dtype)
        table[present] = values[(self.table.starts[:, None] + rank)[present]]
        return table

    def __len__(self) -> int:
        return len(self.table.raw.counts)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(*index.indices(len(self)))]
        raw = self.table.raw
        count = raw.counts.item(index)
        first = self.table.starts.item(index) if index else 0
        azimuth, bearing, std, amplitude, snr = (
            values[first : first + count] for values in self.table.sources.values()
        )
        return Result(
            azimuth,
            bearing,
            std,
            amplitude,
            snr,
            raw.noise_std.item(index),
            raw.delta.item(index),
            raw.gap.item(index),
            raw.fit.item(index),
            STATUS_NAMES[raw.status.item(index)],
            _FLAGS_BY_MASK[raw.flags.item(index)],
        )
