"""On an imperfect array the estimator is never worse than delay-and-sum, and counts right."""

import numpy as np
import pytest

from benchmarks.field import compare
from benchmarks.field_scenes import KINDS, RINGS

TRIALS = 600  # a 90th percentile is then good to about 5 %
GROSS_DEG = 20

# The least share with the right count, and the largest median error over delay-and-sum's.
ONE_SOURCE = (0.9, 1.15)
LIMITS = {
    "Scatter, -12 dB": (0.85, 1.15),
    "Scatter, -6 dB": (0.8, 1.15),
    "Delayed echoes": (0, 1.15),
    "Reflection, perfect array": (0.95, 0.05),
    "Reflection": (0, 0.6),
    "Two coherent": (0.93, 0.2),
    "Two, 25° apart": (0.8, 0.5),
    "Two, one 15 dB down": (0.9, 1.15),
    "Three": (0.95, 1.15),
}


def test_every_limit_belongs_to_a_kind():
    assert LIMITS.keys() <= {kind.name for kind in KINDS}
    assert all(kind.sources == 1 for kind in KINDS if kind.name not in LIMITS)


@pytest.mark.parametrize("layout", RINGS, ids=lambda layout: layout.name)
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name.replace("°", " deg"))
def test_a_field_scene_is_within_its_limits(kind, layout):
    right_count, times_beam = LIMITS.get(kind.name, ONE_SOURCE)
    found = compare(kind, layout, 1024, TRIALS)
    ours, beam = found.error_deg, found.beam_error_deg
    typical = np.sqrt(np.mean(np.minimum(ours, GROSS_DEG) ** 2))
    # Each figure with the most that it may be, so that a failure shows all that fall short.
    figures = {
        "wrong count": (np.mean(found.count != kind.sources), 1 - right_count),
        "median": (np.median(ours), times_beam * np.median(beam)),
        "90th percentile": (np.percentile(ours, 90), 1.2 * np.percentile(beam, 90)),
        "gross errors": (np.mean(ours > GROSS_DEG), np.mean(beam > GROSS_DEG) + 0.015),
        "beyond 2 std_deg": (1 - found.covered, 0.2),
        "median std_deg": (np.median(found.std_deg), 4 * typical),
    }
    short = [
        f"{name} {value:.3g} > {most:.3g}"
        for name, (value, most) in figures.items()
        if not round(value, 9) <= round(most, 9)
    ]
    assert not short, "; ".join(short)
