"""Each channel's gain and phase, and the file that keeps them."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from . import checks

FORMAT = "superdoa-calibration"
VERSION = 1


class Calibration:
    """Channel m delivers `gains[m]` times what an ideal one would.

    `frequency`, in Hz, is where that was measured, if known.
    """

    def __init__(self, gains: Any, frequency: float | None = None) -> None:
        self.gains = checks.finite_array("gains", gains, complex)
        if self.gains.ndim != 1 or len(self.gains) < 2:
            raise ValueError("gains must be a list with one complex number for each channel")
        usable = (np.abs(self.gains) > 1e-9) & (np.abs(self.gains) < 1e9)
        if not usable.all():
            raise ValueError(f"gains must lie within ±180 dB; channel {usable.argmin()} does not")
        self.frequency = None if frequency is None else checks.positive("frequency", frequency)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        try:
            return cls._from_document(json.loads(Path(path).read_bytes()))
        except OSError as error:
            raise ValueError(f"cannot read the calibration {path}: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise ValueError(f"{path} is not a usable calibration: {error}") from None

    @classmethod
    def _from_document(cls, document: Any) -> "Calibration":
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError(f'its "format" is not "{FORMAT}"; make one with `superdoa calibrate`')
        if document.get("version") != VERSION:
            raise ValueError(
                f"it has version {document.get('version')!r}, and this release reads {VERSION}"
            )
        gain_db, phase_deg = (_numbers(document, key) for key in ("gain_db", "phase_deg"))
        if len(gain_db) != len(phase_deg):
            raise ValueError(f"it has {len(gain_db)} gains but {len(phase_deg)} phases")
        gains = 10 ** (np.clip(gain_db, -200, 200) / 20) * np.exp(1j * np.radians(phase_deg))
        return cls(gains, document.get("frequency"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes atomically: the path holds the old file or the new one, never a part."""
        document = {
            "format": FORMAT,
            "version": VERSION,
            "frequency": self.frequency,
            "gain_db": (20 * np.log10(np.abs(self.gains))).tolist(),
            "phase_deg": np.angle(self.gains, deg=True).tolist(),
        }
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            raise ValueError(f"cannot write the calibration to {path}: it is not a regular file")
        draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}")
        try:
            with draft.open("x") as file:
                file.write(json.dumps(document, indent=2) + "\n")
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None
        finally:
            draft.unlink(missing_ok=True)


def _numbers(document: dict[str, Any], key: str) -> np.ndarray:
    if not isinstance(document.get(key), list):
        raise ValueError(f'"{key}" must be a list with one number for each channel')
    return np.array([checks.finite(f'each of "{key}"', value) for value in document[key]])


def as_calibration(calibration: Any) -> Calibration | None:
    if calibration is None or isinstance(calibration, Calibration):
        return calibration
    if not isinstance(calibration, str | os.PathLike):
        raise ValueError(f"calibration must be a Calibration or a file's path, not {calibration!r}")
    return Calibration.load(calibration)
