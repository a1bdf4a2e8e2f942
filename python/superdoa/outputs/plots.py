"""Pictures of an estimate. Matplotlib is imported only when one is drawn."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.beam import beam_power
from ..estimation.dual import DualSolver, signal_columns
from ..estimation.estimator import Estimator
from ..estimation.results import Result
from ..values.angles import compass

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
GREY = "#8A8F98"
_RIM = 1.15  # the strongest source reaches to 1
_LABEL_PITCH = 0.06  # a line of text, as a share of the circle's diameter


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=110, constrained_layout=True)


def check_picture_path(path: str | os.PathLike[str]) -> None:
    """Refuses before the work is done what saving would refuse after it."""
    if Path(path).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg"):
        raise ValueError(f"the picture {path} must end in .png, .svg, .pdf or .jpg")
    if not Path(path).parent.is_dir():
        raise ValueError(f"the picture {path} is in a folder that does not exist")


def curves(estimator: Estimator, y: np.ndarray, delta: float) -> tuple[np.ndarray, ...]:
    """Azimuths, with the delay-and-sum beam (peak 1) and the dual polynomial's |b| at them."""
    manifold, snapshots = estimator.core.manifold, np.atleast_2d(y)
    azimuth = manifold.sector.start + np.linspace(
        0, manifold.sector.width, 1441 + 4 * manifold.terms
    )
    beam = np.sqrt(np.abs(beam_power(manifold, snapshots, azimuth)))
    data = signal_columns(manifold.prepare(snapshots))
    h = DualSolver(manifold, "native", 0.02).solve(data, delta).h.reshape(manifold.terms, -1)
    b = np.polynomial.polynomial.polyval(np.exp(1j * np.radians(azimuth)), h)
    return azimuth, beam / (beam.max() or 1), np.linalg.norm(b, axis=0)


def polar_axes(figure: Any, *place: int) -> Any:
    """Forward is up and left is left, as on a map of the array."""
    axes = figure.add_subplot(*place, projection="polar")
    axes.set_theta_zero_location("N")
    ticks = np.arange(0, 360, 30)
    axes.set_thetagrids(ticks, [f"{tick if tick <= 180 else tick - 360}°" for tick in ticks])
    axes.grid(alpha=0.35)
    return axes


def _spread(heights: np.ndarray, pitch: float) -> np.ndarray:
    """Rising heights, moved until they are `pitch` apart, and kept between 0 and 1."""
    steps = min(pitch, 1 / max(1, len(heights) - 1)) * np.arange(len(heights))
    pushed_up = np.maximum.accumulate(heights - steps)
    pushed_down = np.minimum.accumulate((heights - steps)[::-1])[::-1]
    return np.clip((pushed_up + pushed_down) / 2, 0, 1 - steps.max(initial=0)) + steps


def _label_sources(axes: Any, result: Result, size: np.ndarray) -> None:
    """In a column on either side, where close sources do not write over each other."""
    angle = np.radians(result.azimuth_deg)
    heights = (1 + np.cos(angle) * size / _RIM) / 2
    for is_left in (True, False):
        side = [index for index in np.argsort(heights) if (np.sin(angle[index]) > 0) == is_left]
        for index, height in zip(side, _spread(heights[side], _LABEL_PITCH), strict=True):
            std = result.std_deg[index]
            digits = 1 if std >= 0.1 else 2
            bearing = compass(round(result.bearing_deg[index], digits))
            axes.annotate(
                f"bearing {bearing:.{digits}f}° ± {max(std, 0.01):.{digits}f}°",
                (angle[index], size[index]),
                (-0.11 if is_left else 1.11, height),
                textcoords="axes fraction",
                ha="right" if is_left else "left",
                va="center",
                arrowprops={"arrowstyle": "-", "color": GREY, "lw": 0.7, "relpos": (is_left, 0.5)},
            )


def plot_estimate(estimator: Estimator, y: np.ndarray, result: Result, truth_deg: Any = ()) -> Any:
    figure = new_figure(9.6, 6.4)
    axes = polar_axes(figure)
    axes.set_position((0.25, 0.12, 0.5, 0.75))  # leaves room for the labels
    if np.isfinite(result.delta):
        azimuth, beam, dual = curves(estimator, y, result.delta)
        axes.fill_between(
            np.radians(azimuth), beam, color=GREY, alpha=0.35, lw=0, label="delay-and-sum"
        )
        axes.plot(np.radians(azimuth), dual, color=BLUE, lw=1, label="dual polynomial |b|")
    angle, size = np.radians(result.azimuth_deg), np.abs(result.amplitude)
    size = size / size.max(initial=1e-300)
    axes.vlines(angle, 0, size, color=VERMILION, lw=2)
    axes.plot(angle, size, "o", color=VERMILION, label="sources")
    if len(truth_deg):
        axes.plot(np.radians(truth_deg), np.full(len(truth_deg), 1.09), "k*", label="truth")
    _label_sources(axes, result, size)
    axes.set(ylim=(0, _RIM), yticks=[0.5, 1], yticklabels=[])
    axes.set_xlabel("The rim shows azimuth. Labels give the compass bearing ± its standard error.")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.05), ncol=4, frameon=False, fontsize=9)
    return figure
