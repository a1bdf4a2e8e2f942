"""The default estimator's speed, as ratios measured in one run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gnuradio.superdoa import Array, Estimator
from gnuradio.superdoa.bindings import native

from . import flowgraphs, peers, sky_scenes
from .scenes import FIG_2, FIG_3, KRAKEN_ONE, Scenario
from .timing import duration, machine, print_header, print_row, times

ROUNDS = 7
Timer = Callable[[], float]


def estimator_for(scenario: Scenario, threads: int = 1) -> Estimator:
    return Estimator(scenario.array, wavelength=1, threads=threads)


def snapshots(scenario: Scenario, count: int) -> np.ndarray:
    return scenario.draw(count).blocks[:, 0]


def median_time(call: Callable, inputs: np.ndarray | list) -> Timer:
    return lambda: float(np.median(times(call, inputs)))


def one_by_one(scenario: Scenario) -> Timer:
    return median_time(estimator_for(scenario).estimate, snapshots(scenario, 500))


def all_at_once(estimator: Estimator, ys: np.ndarray) -> Timer:
    return lambda: median_time(estimator.estimate_each, [ys])() / len(ys)


def scs(scenario: Scenario) -> Timer:
    """Only the solve of (11), already compiled, with the paper's delta = sigma sqrt(M)."""
    sdp = Estimator(scenario.array, wavelength=1, solver="cvxpy").core.solver.dual.sdp
    assert sdp is not None
    delta = np.sqrt(scenario.array.elements)
    ys = snapshots(scenario, 3 * ROUNDS)
    problems = [(y[:, None] / np.linalg.norm(y), delta / np.linalg.norm(y)) for y in ys]
    sdp.solve(*problems[0])
    rounds = iter(problems[start::ROUNDS] for start in range(ROUNDS))
    return lambda: float(np.median(times(lambda p: sdp.solve(*p), next(rounds), warm_up=False)))


def frida(scenario: Scenario) -> Timer:
    locate = peers.frida(scenario.array, len(scenario.azimuth_deg))
    return median_time(locate, scenario.draw(15).blocks)


def beam_scan(scenario: Scenario) -> Timer:
    weights = scenario.array.steering(peers.GRID_DEG, 1).conj()
    return median_time(lambda y: np.abs(weights @ y).argmax(), snapshots(scenario, 500))


def rooting(find_roots: Callable, highest_first: bool) -> Timer:
    """Of 1 - |b(z)|^2 from real dual solutions, whose double roots are the slow ones."""
    estimator = Estimator(FIG_2.array, wavelength=1, fourier_terms=63)
    polynomials = []
    for y in snapshots(FIG_2, 20):
        h = estimator.solve_dual(y, np.sqrt(len(y))).h
        coefficients = -np.correlate(h, h, "full")
        coefficients[len(h) - 1] += 1
        polynomials.append(coefficients[::-1] if highest_first else coefficients)
    return median_time(find_roots, polynomials)


def overhead_source() -> tuple[Timer, Timer]:
    """Ours, and MUSIC on a stored 1° grid of azimuth and elevation."""
    rng, scene = np.random.default_rng(0), sky_scenes.OVERHEAD
    blocks = [scene.draw(rng).samples.astype(np.complex64) for _ in range(100)]
    music = peers.one_source_music(sky_scenes.KRAKEN, np.arange(91))
    return median_time(scene.make_estimator().estimate, blocks), median_time(music, blocks)


def compare(work: str, target: str, ours: Timer, theirs: Timer, rounds: int = ROUNDS) -> None:
    """In turns, so that a busy spell of the machine hits both."""
    first, second = np.array([(ours(), theirs()) for _ in range(rounds)]).T
    ratio = np.median(first / second if target.startswith("≤") else second / first)
    shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    print_row(work, duration(np.median(first)), duration(np.median(second)), shown, target)


def print_ratios() -> None:
    print_header("Work", "Time", "Against", "Ratio", "Target")
    compare("Fig. 2, against SCS on (11)", "≥ 5,000", one_by_one(FIG_2), scs(FIG_2))
    for scenario in (FIG_2, FIG_3):
        compare(f"{scenario.name}, against FRIDA", "≥ 100", one_by_one(scenario), frida(scenario))
    compare("Fig. 2, against one beam scan", "≤ 5", one_by_one(FIG_2), beam_scan(FIG_2))

    ys = np.tile(snapshots(KRAKEN_ONE, 4000), (10, 1)).astype(np.complex64)
    each = all_at_once(estimator_for(KRAKEN_ONE), ys)
    compare("Kraken, `estimate_each`, against SCS", "≥ 10,000", each, scs(KRAKEN_ONE))
    for name, target in (("streams", "≥ 0.7"), ("messages", "≥ 0.25")):
        through = partial(flowgraphs.seconds_per_snapshot, KRAKEN_ONE.array, ys, name == "messages")
        compare(f"Kraken, flowgraph with {name}, against `estimate_each`", target, through, each)
    both = all_at_once(estimator_for(KRAKEN_ONE, threads=2), ys)
    compare("Kraken, two threads against one", "≥ 1.7", both, each, 3 * ROUNDS)

    ours, numpy = rooting(native.polynomial_roots, False), rooting(np.roots, True)
    compare("Rooting at degree 124, against `numpy.roots`", "≥ 10", ours, numpy)
    small, large = (replace(FIG_2, array=Array.uca(size, size / 20)) for size in (32, 256))
    compare("256 sensors against 32", "≤ 16", one_by_one(large), one_by_one(small))
    compare("Kraken with elevation, T = 256, against MUSIC", "≥ 10", *overhead_source())


def print_tails() -> None:
    print_header("One `estimate` call", "Median", "99th percentile", "Ratio (target ≤ 5)")
    arrays = {5: KRAKEN_ONE.array, 8: Array.uca(8, 0.5), 16: Array.uca(16, 1), 40: FIG_2.array}
    silent = [Scenario(f"Noise, {size} sensors", a, [0], -200) for size, a in arrays.items()]
    for scenario in (FIG_2, FIG_3, KRAKEN_ONE, *silent):
        estimate, ys = estimator_for(scenario).estimate, snapshots(scenario, 3000)
        # Each snapshot's own median leaves out the machine's hiccups.
        seconds = np.median([times(estimate, ys) for _ in range(ROUNDS)], axis=0)
        median, tail = np.percentile(seconds, [50, 99])
        print_row(scenario.name, duration(median), duration(tail), f"{tail / median:.1f}")


def main() -> None:
    print(machine())
    print_ratios()
    print_tails()
