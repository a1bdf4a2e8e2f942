"""Positions from bearings: error and coverage beside plain least squares, and speed."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from gnuradio.superdoa.tracking.positions.locator import Locator

from . import locate_scenes as scenes
from .timing import duration, machine, print_header, print_row

TRIALS = 200
_ROAD, _TARGET = scenes.DRIVES["Straight, passing at 1 km"]
_COMMAND = """
import re, sys, time
from gnuradio.superdoa.cli import main
main(["locate", sys.argv[1]])
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
_Spoil = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def _locator(records: Iterable[dict[str, Any]]) -> Locator:
    locator = Locator()
    for record in records:
        locator.add(record)
    return locator


def _rms(metres: Sequence[float]) -> str:
    return f"{np.sqrt(np.mean(np.square(metres))):.0f} m"


def _least_squares_miss(stations: np.ndarray, target: scenes.Place, errors: np.ndarray) -> float:
    """Of the angles, on a plane, and helped by a start at the truth."""

    def seen(point: Any) -> np.ndarray:
        return np.degrees(np.arctan2(*(point - stations).T))

    measured = seen(target) + errors
    fit = least_squares(lambda point: (measured - seen(point) + 180) % 360 - 180, target)
    return float(np.linalg.norm(fit.x - target))


def _drive(
    name: str,
    corners: list[scenes.Place],
    target: scenes.Place,
    spoil: _Spoil = scenes.spoiled,
    std_deg: float = 3.0,
) -> None:
    places, truth = scenes.route(corners), scenes.place(*target)
    exact, stations = scenes.true_bearings(places, truth), scenes.along(corners)
    misses, plain, held, single = [], [], 0, 0
    for seed in range(TRIALS):
        bearings = spoil(exact, np.random.default_rng(seed))
        fixes = _locator(scenes.records(places, bearings, std_deg)).fixes()
        misses += [scenes.miss_m(fix, truth) for fix in fixes[:1]]
        held += any(scenes.holds(fix, truth) for fix in fixes[:1])
        single += len(fixes) == 1
        plain.append(_least_squares_miss(stations, target, bearings - exact))
    print_row(name, _rms(misses), f"{held / TRIALS:.1%}", f"{single / TRIALS:.1%}", _rms(plain))


def _lasting(exact: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    keep = np.exp(-4000 / 300 / 200)
    wander = lfilter([3 * np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=2 * len(exact)))
    return scenes.spoiled(exact + wander[len(exact) :], rng, std_deg=1)


def _two_transmitters(apart_m: float) -> None:
    places = scenes.route(_ROAD)
    truths = [scenes.place(east, 1000) for east in (-apart_m / 2, apart_m / 2)]
    exact = [scenes.true_bearings(places, truth) for truth in truths]
    misses, held, both = [], [], 0
    for seed in range(TRIALS):
        rng = np.random.default_rng(seed)
        bearings = scenes.spoiled(np.where(rng.random(len(places)) < 0.5, exact[0], exact[1]), rng)
        fixes = _locator(scenes.records(places, bearings)).fixes()
        if len(fixes) == 2:
            both += 1
            for fix, truth in zip(sorted(fixes, key=lambda f: f.longitude), truths, strict=True):
                misses.append(scenes.miss_m(fix, truth))
                held.append(scenes.holds(fix, truth))
    name = f"Two transmitters {apart_m:g} m apart take turns"
    print_row(name, _rms(misses), f"{np.mean(held):.1%}", f"{both / TRIALS:.1%}", "")


def _speed() -> None:
    """Laps of a 40 km ring road, with a bearing every 4 m."""
    corners = [(0.0, 0.0), (1e4, 0), (1e4, 1e4), (0, 1e4), (0, 0)]
    places = scenes.route(corners, 10_000)
    exact, rng = scenes.true_bearings(places, scenes.place(4000, 6000)), np.random.default_rng(0)
    print_header("Records", "CPU time", "Peak memory")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "drive.jsonl"
        for laps in 10, 100:
            with log.open("w") as file:
                for lap in range(laps):
                    for record in scenes.records(places, scenes.spoiled(exact, rng)):
                        record["rx_time"] += lap * len(places)
                        file.write(json.dumps(record) + "\n")
            printed = subprocess.check_output([sys.executable, "-c", _COMMAND, log], text=True)
            seconds, kilobytes = map(float, printed.split()[-2:])
            print_row(f"{laps * len(places):,}", duration(seconds), f"{kilobytes / 1024:.0f} MB")
    locator = _locator(scenes.records(places, scenes.spoiled(exact, rng)))
    start = time.process_time()
    locator.fixes()
    print(f"\nOne update of the position after a lap: {duration(time.process_time() - start)}")


def main() -> None:
    print(f"{machine()}; {TRIALS} trials of 300 bearings over 4 km, a quarter of them random")
    columns = "RMS error", "Ellipse holds it", "Right number of positions", "Least squares"
    print_header("Drive", *columns)
    for name, (corners, target) in scenes.DRIVES.items():
        _drive(name, corners, target)
    print_header("Passing at 1 km", *columns)
    _drive("`std_deg` says 0.3° for 3°", _ROAD, _TARGET, std_deg=0.3)
    for turn in 1, 2:

        def turned(exact: np.ndarray, rng: np.random.Generator, turn: int = turn) -> np.ndarray:
            return scenes.spoiled(exact + turn, rng)

        _drive(f"The heading is {turn}° off", _ROAD, _TARGET, turned)
    _drive("Errors of 3° last for 200 m", _ROAD, _TARGET, _lasting, std_deg=1)
    _drive("The array errs by 1°, with little noise", _ROAD, _TARGET, scenes.skewed, std_deg=1)
    for apart_m in 300, 1000:
        _two_transmitters(apart_m)
    _speed()
