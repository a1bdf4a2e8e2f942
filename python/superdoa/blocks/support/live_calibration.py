"""Calibration of a running estimator, asked for by a message."""

from typing import Any

import numpy as np
import pmt

from ...arrays.calibration import back_up_bearings
from ...estimation.calibrator import Calibrator
from ...estimation.survey import summary
from ...receiver.stream import SnapshotStream
from ...values import checks

CALIBRATION_SNAPSHOTS = 1000


class CalibratingStream:
    """Passes snapshots on, and on request calibrates the stream's estimator from them."""

    def __init__(self, stream: SnapshotStream, log: Any) -> None:
        self._stream, self._log = stream, log
        self._calibrator: Calibrator | None = None
        self._needed = 0
        self._path: str | None = None

    def request(self, message: Any) -> None:
        is_pair = pmt.is_pair(message) and pmt.is_number(pmt.cdr(message))
        value = pmt.to_python(pmt.cdr(message) if is_pair else message)
        fields = value if isinstance(value, dict) else {"azimuth_deg": value}
        estimator, add = self._stream.estimator, fields.get("add", False)
        if add not in (True, False):
            raise ValueError(f"add must be true or false, not {add!r}")
        calibrator = Calibrator(
            estimator,
            fields.get("azimuth_deg"),
            fields.get("bearing_deg"),
            estimator.core.settings.calibration if add else None,
        )
        self._needed = checks.whole("snapshots", fields.get("snapshots", CALIBRATION_SNAPSHOTS), 1)
        self._path = str(fields["path"]) if fields.get("path") else None
        self._calibrator = calibrator

    def apply_tag(self, key: str, value: Any) -> None:
        self._stream.apply_tag(key, value)

    def feed(self, items: np.ndarray) -> None:
        while self._calibrator and len(items):
            estimator = self._stream.estimator
            if abs(estimator.wavelength - self._calibrator.estimator.wavelength) > 0:
                self._start_again(self._calibrator)
                continue
            used = self._needed - self._calibrator.count
            self._calibrator.feed(items[:used])
            self._stream.feed(items[:used])
            items = items[used:]
            if self._calibrator.count == self._needed:
                self._finish(self._calibrator)
        if len(items):
            self._stream.feed(items)

    def _start_again(self, old: Calibrator) -> None:
        try:
            self._calibrator = Calibrator(self._stream.estimator, old.azimuth_deg, None, old.add_to)
        except ValueError as error:
            self._calibrator = None
            self._log.error(f"calibration: {error}")

    def _finish(self, calibrator: Calibrator) -> None:
        self._calibrator = None
        try:
            calibration, warnings = calibrator.finish()
            self._stream.change(calibration=calibration)
            for warning in warnings:
                self._log.warn(warning)
            self._log.info(f"calibrated on the source at {calibrator.azimuth_deg:g} degrees")
            for line in summary(calibration):
                self._log.info(line)
            if self._path:
                if backup := back_up_bearings(self._path, calibration):
                    self._log.warn(f"the bearings that {self._path} had are now in {backup}")
                calibration.save(self._path)
        except (ValueError, OSError) as error:
            self._log.error(f"calibration: {error}")
