"""The Cramér-Rao bound on azimuth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import noise
from ..arrays.geometry import Array, checked_array, resolve_wavelength
from ..values import checks


def angle_bound(
    response: Callable[[np.ndarray], np.ndarray], angle: np.ndarray, signal_product: np.ndarray
) -> np.ndarray:
    """Standard errors in radians, from cov >= Re[(D^H P D) o S^T]^-1 / 2.

    D holds the responses' derivatives, P projects away from the responses, and
    S = sum_t s_t s_t^H / sigma^2. This is Stoica and Nehorai's deterministic bound.
    """
    step = 1e-6
    atoms = response(angle).T
    slopes = (response(angle + step) - response(angle - step)).T / (2 * step)
    unexplained = slopes - atoms @ np.linalg.lstsq(atoms, slopes, rcond=None)[0]
    information = 2 * (unexplained.conj().T @ unexplained * signal_product.T).real
    # An angle that changes nothing measurable has no bound; the floor makes that infinite.
    floor = 1e-16 * np.linalg.norm(slopes, axis=0) ** 2 * signal_product.diagonal().real
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    variance = (vectors**2 / np.maximum(values, 1e-30)).sum(axis=1)
    hopeless = (variance > 1e12) | (information.diagonal() <= floor)
    return np.where(hopeless, np.inf, np.sqrt(variance) / scale)


def cramer_rao_bound(
    array: Array,
    azimuth_deg: Any,
    snr_db: Any,
    *,
    frequency: float | None = None,
    wavelength: float | None = None,
    speed: float = checks.SPEED_OF_LIGHT,
    snapshots: int = 1,
    phase_deg: Any = None,
    elevation_deg: float = 0,
    noise_cov: Any = None,
) -> np.ndarray:
    """The least standard error in degrees that an unbiased estimator can have, for each source.

    This is Stoica and Nehorai's deterministic bound, `cov >= Re[(D^H P D) o S^T]^-1 / 2`. D holds
    the responses' derivatives by azimuth, P projects away from the responses, `o` multiplies
    entry by entry, and `S = sum_t s_t s_t^H / sigma^2`. It is infinite where nothing can be known.

    Args:
        array: the antennas.
        azimuth_deg: each source's direction, anticlockwise from +x.
        snr_db: per sensor and snapshot; one value for all sources, or one for each.
        frequency, wavelength: in Hz, or in metres; give one.
        speed: of the wave, in metres a second; 343 for sound.
        snapshots: how many are taken jointly.
        phase_deg: makes the sources coherent, with these phases. None: they are independent.
        elevation_deg: the sources' known elevation, up from the x-y plane.
        noise_cov: `E[n n^H]`, (M, M). Only its shape counts, not its level. None: white noise.
    """
    array = checked_array(array)
    wavelength = resolve_wavelength(array, frequency, wavelength, speed)
    angle = np.radians(checks.finite_array("azimuth_deg", azimuth_deg).ravel())
    amplitude = 10 ** (checks.per_source("snr_db", snr_db, len(angle)) / 20)
    if phase_deg is None:
        product = np.diag(amplitude**2)
    else:
        phase = np.radians(checks.per_source("phase_deg", phase_deg, len(angle)))
        product = np.outer(amplitude * np.exp(1j * phase), amplitude * np.exp(-1j * phase))
    whitener = np.eye(array.elements)
    if noise_cov is not None:
        whitener = noise.whitener(noise.checked_covariance(noise_cov, array.elements))

    def response(at: np.ndarray) -> np.ndarray:
        rows = array.steering(np.degrees(at), wavelength, elevation_deg)
        return rows / np.sqrt(np.mean(np.abs(rows) ** 2, axis=1, keepdims=True)) @ whitener.T

    snapshots = checks.whole("snapshots", snapshots, 1)
    return np.degrees(angle_bound(response, angle, snapshots * product)) if len(angle) else angle
