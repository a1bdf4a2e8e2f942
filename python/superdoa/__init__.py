"""Gridless super-resolution direction finding for GNU Radio.

Everything but the blocks works without GNU Radio.
"""

import importlib
from typing import Any

from .arrays.calibration import Calibration
from .arrays.geometry import Array
from .estimation.bounds import cramer_rao_bound
from .estimation.dual import DualSolution
from .estimation.estimator import AmbiguityWarning, Estimator
from .estimation.results import Result, Results
from .formats.array_spec import load_array

__version__ = "0.1.0"

__all__ = [
    "AmbiguityWarning",
    "Array",
    "Calibration",
    "DualSolution",
    "Estimator",
    "Result",
    "Results",
    "cramer_rao_bound",
    "load_array",
]

_BLOCKS = (
    "array_simulator",
    "direction_finder",
    "doa_estimator",
    "front_end",
    "kraken_source",
    "recording_source",
)


def __getattr__(name: str) -> Any:
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".blocks.{name}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, *_BLOCKS]
