"""Pictures of an estimate. Matplotlib is imported only when one is drawn."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.beam import beam_power
from ..estimation.dual import DualSolver, signal_columns
from ..estimation.estimator import Estimator
from ..estimation.results import Result

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
GREY = "#8A8F98"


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


def plot_estimate(estimator: Estimator, y: np.ndarray, result: Result, truth_deg: Any = ()) -> Any:
    figure = new_figure(6.4, 6.6)
    axes = polar_axes(figure)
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
    axes.set(ylim=(0, 1.15), yticks=[0.5, 1], yticklabels=[], xlabel="azimuth")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.05), ncol=4, frameon=False, fontsize=9)
    return figure
