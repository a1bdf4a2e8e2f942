"""A Kalman filter for one angle that needs no guess of how wildly it moves."""

import math

import numpy as np

from ..values.angles import wrap

# White-acceleration densities q in deg^2/s^3, from a fixed transmitter to a hand-held array.
_AGITATION = np.array([1e-2, 1.0, 1e2, 1e4])
_SECONDS_PER_SWITCH = 10.0
_FIRST_RATE_STD = 30.0  # deg/s
_OUTLIER_SIGMAS = 4.0


class AngleFilter:
    """Interacting multiple models (Blom and Bar-Shalom), each of constant angular rate."""

    def __init__(self, angle: float, std: float) -> None:
        models = len(_AGITATION)
        self._weights = np.full(models, 1 / models)
        self._states = np.tile([angle, 0.0], (models, 1))
        self._covariances = np.tile(np.diag([std**2, _FIRST_RATE_STD**2]), (models, 1, 1))

    @property
    def angle(self) -> float:
        return float(self._weights @ self._states[:, 0])

    @property
    def variance(self) -> float:
        spread = (self._states[:, 0] - self.angle) ** 2
        return float(self._weights @ (self._covariances[:, 0, 0] + spread))

    def predict(self, seconds: float) -> None:
        """x <- F x, P <- F P F' + q [[t^3/3, t^2/2], [t^2/2, t]]."""
        self._mix(max(1e-9, -math.expm1(-seconds / _SECONDS_PER_SWITCH)))
        motion = np.array([[1, seconds], [0, 1]])
        unit_noise = np.array([[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]])
        self._states = self._states @ motion.T
        self._covariances = (
            motion @ self._covariances @ motion.T + _AGITATION[:, None, None] * unit_noise
        )

    def update(self, angle: float, std: float) -> None:
        """K = P h / (h' P h + std^2). The angle is kept unwrapped, so it may cross anywhere."""
        surprise = wrap(angle - self.angle)
        innovations = self.angle + surprise - self._states[:, 0]
        # A value far outside its own error bar counts as one that only just fits.
        noise = max(std**2, (surprise / _OUTLIER_SIGMAS) ** 2 - self.variance)
        spreads = self._covariances[:, 0, 0] + noise
        gains = self._covariances[:, :, 0] / spreads[:, None]
        self._states += gains * innovations[:, None]
        self._covariances -= gains[:, :, None] * self._covariances[:, None, 0]
        score = np.log(self._weights + 1e-300) - (innovations**2 / spreads + np.log(spreads)) / 2
        likelihood = np.exp(score - score.max())
        self._weights = likelihood / likelihood.sum()

    def _mix(self, chance: float) -> None:
        """With this chance the source has changed to a model drawn at random."""
        mean = self._weights @ self._states
        apart = self._states - mean
        outer = apart[:, :, None] * apart[:, None, :]
        pooled = np.einsum("m,mij->ij", self._weights, self._covariances + outer)
        stayed = (1 - chance) * self._weights
        self._weights = stayed + chance / len(stayed)
        share = stayed / self._weights
        self._states = mean + share[:, None] * apart
        share = share[:, None, None]
        self._covariances = share * self._covariances + (1 - share) * (pooled + share * outer)
