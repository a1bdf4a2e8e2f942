"""The default estimator's speed, as ratios measured in one run."""

import numpy as np

from gnuradio.superdoa import Estimator

from .scenes import FIG_2, Scenario
from .timing import duration, machine, print_header, print_row, times


def scs_seconds(scenario: Scenario, ys: np.ndarray) -> float:
    """Only the solve of (11), already compiled, with the paper's delta = sigma sqrt(M)."""
    sdp = Estimator(scenario.array, wavelength=1, solver="cvxpy")._dual._sdp
    assert sdp is not None
    delta = np.sqrt(scenario.array.elements)
    scaled = [(y[:, None] / np.linalg.norm(y), delta / np.linalg.norm(y)) for y in ys]
    return float(np.median(times(lambda problem: sdp.solve(*problem), scaled)))


def main() -> None:
    print(machine())
    ys = FIG_2.draw(1000).blocks[:, 0]
    ours = float(np.median(times(Estimator(FIG_2.array, wavelength=1).estimate, ys)))
    theirs = scs_seconds(FIG_2, ys[:7])
    print_header("Work", "Ours", "Theirs", "Ratio")
    print_row("Fig. 2 against SCS", duration(ours), duration(theirs), f"{theirs / ours:,.0f}")
