"""Channel gains from a source at a known azimuth."""

from typing import Any

import numpy as np

from ..arrays import checks
from ..arrays.calibration import Calibration
from .estimator import Estimator
from .squelch import is_coherent


class Calibrator:
    """Sums y y^H over the snapshots that it is fed. Its rank-one part is (g a)(g a)^H."""

    def __init__(self, estimator: Estimator, azimuth_deg: Any) -> None:
        self.azimuth_deg = checks.finite("azimuth_deg", azimuth_deg)
        self.count = 0
        self.estimator = estimator
        self._product = np.zeros((estimator.array.elements,) * 2, complex)

    def feed(self, items: np.ndarray) -> None:
        clean = items[np.isfinite(items).all(axis=1)].astype(complex)
        self._product += clean.T @ clean.conj()
        self.count += len(clean)

    def finish(self) -> tuple[Calibration, list[str]]:
        """The calibration, and warnings about the data behind it."""
        estimator, power = self.estimator, self._product.diagonal().real
        if self.count == 0 or not power.any():
            raise ValueError("there is no signal to calibrate from")
        if power.min() < 1e-8 * power.max():
            raise ValueError(f"channel {power.argmin()} is silent; check its antenna and cable")
        correlation = self._product / np.sqrt(np.outer(power, power))
        # A few snapshots cannot prove a signal, so they pass if they agree with each other.
        share = np.linalg.eigvalsh(correlation)[-1] / len(power)
        if share < 0.9 and not is_coherent(correlation, self.count):
            raise ValueError("no source stands out from the noise; check the frequency")

        shape, rival = _rank_one_part(correlation)
        heard = np.abs(shape).min() ** 2  # by chance, about 1 / count
        if heard * self.count < 9 * (1 - heard):
            channel = np.abs(shape).argmin()
            raise ValueError(f"channel {channel} does not hear the source; check its antenna")
        measured = shape * np.sqrt(power)
        elevation = estimator._settings.elevation_deg
        ideal = estimator.array.steering(self.azimuth_deg, estimator.wavelength, elevation)
        gains = measured / ideal
        gains *= np.exp(-1j * np.angle(gains[0])) / np.sqrt(np.mean(np.abs(gains) ** 2))

        warnings = wiring_faults(measured, ideal)
        if rival > 0.1:
            warnings.append(
                f"a second signal is only {-10 * np.log10(rival):.0f} dB below the source, "
                "which spoils the calibration"
            )
        frequency = estimator.frequency if np.isfinite(estimator.frequency) else None
        return Calibration(gains, frequency), warnings


def _rank_one_part(correlation: np.ndarray) -> tuple[np.ndarray, float]:
    """v with v v^H closest off the diagonal, where noise adds nothing; and the next such
    part's strength beside it.
    """
    matrix = correlation.copy()
    for _ in range(100):
        values, vectors = np.linalg.eigh(matrix)
        shape = vectors[:, -1] * np.sqrt(values[-1])
        np.fill_diagonal(matrix, np.minimum(np.abs(shape) ** 2, 1))
    return shape, float(values[-2] / values[-1])


def wiring_faults(measured: np.ndarray, ideal: np.ndarray) -> list[str]:
    """A warning if another order of the channels, or swapped I and Q, fits far better."""

    def misfit(response: np.ndarray) -> float:
        return float(1 - abs(np.mean(np.exp(1j * np.angle(response / ideal)))) ** 2)

    index, count = np.arange(len(ideal)), len(ideal)
    orders = {f"the channels rotated by {k}": np.roll(index, k) for k in range(1, count)}
    for k in range(count):
        order = np.roll(index[::-1], k)
        orders[f"the channels reversed, as {', '.join(map(str, order[:6]))}"] = order
    faults = {"I and Q swapped": misfit(measured.conj())}
    faults |= {name: misfit(measured[order]) for name, order in orders.items()}

    best = min(faults.values())
    if best > 0.1 or misfit(measured) < max(0.15, 4 * best):
        return []
    likely = [name for name, value in faults.items() if value <= best + 0.02][:3]
    return [
        f"the data fit much better with {' or with '.join(likely)}. A calibration cannot mend "
        "that for other directions; check the wiring and the azimuth"
    ]
