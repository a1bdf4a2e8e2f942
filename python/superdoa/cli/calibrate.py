"""Finds each channel's gain and phase from a recording of one source at a known azimuth."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..estimation.calibrator import Calibrator
from . import options, replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    replay.add_arguments(parser)
    parser.add_argument(
        "--azimuth", type=float, required=True, metavar="DEG", help="anticlockwise from +x"
    )
    options.add_elevation(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="CAL.json")


class _OneFrequency(Calibrator):
    def apply_tag(self, key: str, value: Any) -> None:
        if key == "rx_freq" and abs(value / self.estimator.frequency - 1) > 1e-3:
            raise ValueError("the recording is retuned on the way; pick a signal with --bandwidth")


def run(arguments: argparse.Namespace) -> None:
    if arguments.output.exists() and arguments.output.suffix.lower() != ".json":
        raise ValueError(f"{arguments.output} exists and is not a .json file; it is left alone")
    source = replay.Replay(arguments)
    calibrator = _OneFrequency(source.estimator, arguments.azimuth)
    source.run(calibrator)
    calibration, remarks = calibrator.finish()
    for remark in remarks:
        warnings.warn(remark, stacklevel=1)
    calibration.save(arguments.output)
    print("channel  gain_db  phase_deg")
    for channel, gain in enumerate(calibration.gains):
        print(f"{channel:7} {20 * np.log10(abs(gain)):8.2f} {np.angle(gain, deg=True):10.2f}")
