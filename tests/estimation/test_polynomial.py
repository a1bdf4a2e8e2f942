import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from gnuradio.superdoa.bindings import native
from helpers import noise


def mismatch(ours, theirs):
    assert len(ours) == len(theirs)
    distance = np.abs(ours[:, None] - theirs) / np.maximum(1, np.abs(theirs))
    return distance[linear_sum_assignment(distance)].max()


@pytest.mark.parametrize("terms", [1, 2, 25, 63, 201])
def test_autocorrelation_equals_numpys(terms):
    h = noise(np.random.default_rng(terms), terms)
    assert np.allclose(native.autocorrelation(h), np.correlate(h, h, "full"), rtol=0, atol=1e-11)


@pytest.mark.parametrize("degree", [1, 2, 3, 17, 124, 250, 400])
def test_roots_equal_numpys(degree):
    p = noise(np.random.default_rng(degree), degree + 1)
    assert mismatch(native.polynomial_roots(p), np.roots(p)) < 1e-10


@pytest.mark.parametrize("degree", [8, 124, 400])
def test_double_roots_on_the_unit_circle(degree):
    doubles = np.exp(1j * np.array([0.3, 1.1, -2.5]))
    p = np.convolve(noise(np.random.default_rng(degree), degree - 5), np.poly(np.tile(doubles, 2)))
    roots = native.polynomial_roots(p)
    assert mismatch(roots, np.roots(p)) < 1e-5
    assert (np.sum(np.abs(roots[:, None] - doubles) < 1e-6, axis=0) == 2).all()


def test_zero_coefficients_at_either_end():
    assert (
        mismatch(native.polynomial_roots(np.array([0, 1, -3, 2, 0j])), np.array([0, 1, 2])) < 1e-12
    )
