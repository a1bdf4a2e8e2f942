"""A Kalman filter for one or two angles that needs no guess of how wildly they move."""

import math

import numpy as np

# White-acceleration densities q in deg^2/s^3, from a fixed transmitter to a hand-held array.
_AGITATION = np.array([1e-2, 1.0, 1e2, 1e4])
_SECONDS_PER_SWITCH = 10.0
_FIRST_RATE_STD = 30.0  # deg/s
_OUTLIER_SIGMAS = 4.0


class MotionFilter:
    """Interacting multiple models (Blom and Bar-Shalom), each of constant angular rate.

    A state holds the position along each axis, and then the rates.
    """

    def __init__(self, position: np.ndarray, covariance: np.ndarray) -> None:
        models, axes = len(_AGITATION), len(position)
        self._axes = axes
        self._weights = np.full(models, 1 / models)
        self._states = np.tile(np.append(position, np.zeros(axes)), (models, 1))
        self._covariances = np.tile(_FIRST_RATE_STD**2 * np.eye(2 * axes), (models, 1, 1))
        self._covariances[:, :axes, :axes] = covariance

    @property
    def position(self) -> np.ndarray:
        return self._weights @ self._states[:, : self._axes]

    @property
    def covariance(self) -> np.ndarray:
        """Of the position."""
        apart = self._states[:, : self._axes] - self.position
        own = self._covariances[:, : self._axes, : self._axes]
        return np.einsum("m,mij->ij", self._weights, own + apart[:, :, None] * apart[:, None, :])

    def recentre(self) -> np.ndarray:
        """Moves the origin to the position, and returns that step."""
        step = self.position
        self._states[:, : self._axes] -= step
        return step

    def predict(self, seconds: float) -> None:
        """x <- F x, P <- F P F' + q [[t^3/3, t^2/2], [t^2/2, t]]."""
        self._mix(max(1e-9, -math.expm1(-seconds / _SECONDS_PER_SWITCH)))
        motion = self._on_each_axis([[1, seconds], [0, 1]])
        unit_noise = self._on_each_axis(
            [[seconds**3 / 3, seconds**2 / 2], [seconds**2 / 2, seconds]]
        )
        self._states = self._states @ motion.T
        self._covariances = (
            motion @ self._covariances @ motion.T + _AGITATION[:, None, None] * unit_noise
        )

    def _on_each_axis(self, matrix: list[list[float]]) -> np.ndarray:
        """np.kron with the identity, at a fraction of its cost."""
        blocks = np.array(matrix)[:, None, :, None] * np.eye(self._axes)[:, None, :]
        return blocks.reshape(2 * self._axes, -1)

    def update(self, surprise: np.ndarray, noise: np.ndarray) -> None:
        """K = P H' (H P H' + R)^-1, for a value `surprise` from the position. R is `noise`."""
        axes = self._axes
        innovations = self.position + surprise - self._states[:, :axes]
        # A value far outside its own error bar counts as one that only just fits.
        sigmas_squared = surprise @ np.linalg.solve(self.covariance + noise, surprise)
        if sigmas_squared > _OUTLIER_SIGMAS**2:
            noise = noise + np.outer(surprise, surprise) * (
                _OUTLIER_SIGMAS**-2 - 1 / sigmas_squared
            )
        spreads = self._covariances[:, :axes, :axes] + noise
        inverses = np.linalg.inv(spreads)
        gains = self._covariances[:, :, :axes] @ inverses
        self._states += np.einsum("mij,mj->mi", gains, innovations)
        # Joseph's form stays positive when a sharp measurement follows a long silence.
        kept = np.tile(np.eye(2 * axes), (len(gains), 1, 1))
        kept[:, :, :axes] -= gains
        self._covariances = kept @ self._covariances @ kept.swapaxes(1, 2)
        self._covariances += gains @ noise @ gains.swapaxes(1, 2)
        misfit = np.einsum("mi,mij,mj->m", innovations, inverses, innovations)
        score = np.log(self._weights + 1e-300) - (misfit + np.linalg.slogdet(spreads)[1]) / 2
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
