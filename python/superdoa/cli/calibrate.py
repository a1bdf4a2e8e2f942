"""Calibrates the array from a recording of one source in a known direction."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.calibration import Calibration, back_up_bearings
from ..estimation.calibrator import Calibrator
from ..estimation.survey import summary
from . import options, replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    replay.add_arguments(parser)
    direction = parser.add_mutually_exclusive_group(required=True)
    direction.add_argument(
        "--azimuth", type=float, metavar="DEG", help="of the source, anticlockwise from +x"
    )
    direction.add_argument(
        "--bearing", type=float, metavar="DEG", help="or its compass bearing, clockwise from north"
    )
    parser.add_argument(
        "--heading",
        dest="heading_deg",
        type=float,
        metavar="DEG",
        help="compass bearing of +x, for --bearing (the recording's, or 0)",
    )
    options.add_elevation(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="CAL.json")
    parser.add_argument(
        "--add", action="store_true", help="add this bearing to those in CAL.json, and fit them all"
    )


class _OneFrequency(Calibrator):
    def apply_tag(self, key: str, value: Any) -> None:
        if key == "rx_freq" and abs(value / self.estimator.frequency - 1) > 1e-3:
            raise ValueError("the recording is retuned on the way; pick a signal with --bandwidth")


def run(arguments: argparse.Namespace) -> None:
    adds = arguments.add and arguments.output.exists()
    earlier = Calibration.load(arguments.output) if adds else None
    source = replay.Replay(arguments)
    calibrator = _OneFrequency(source.estimator, arguments.azimuth, arguments.bearing, earlier)
    source.run(calibrator)
    calibration, remarks = calibrator.finish()
    for remark in remarks:
        warnings.warn(remark, stacklevel=1)
    if backup := back_up_bearings(arguments.output, calibration):
        warnings.warn(
            f"without --add this starts afresh; the earlier bearings are in {backup}", stacklevel=1
        )
    calibration.save(arguments.output)
    print("channel  gain_db  phase_deg")
    for channel, gain in enumerate(calibration.gains):
        print(f"{channel:7} {20 * np.log10(abs(gain)):8.2f} {np.angle(gain, deg=True):10.2f}")
    print("", *summary(calibration), sep="\n")
