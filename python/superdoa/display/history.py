"""Angle against time."""

from collections import defaultdict

import numpy as np
import pyqtgraph

from . import theme
from .scene import Scene


class History(pyqtgraph.PlotWidget):
    def __init__(self, scene: Scene) -> None:
        super().__init__(background=theme.BACKGROUND, enableMenu=False)
        self.setMinimumSize(260, 170)
        self._shown = scene
        plot = self.getPlotItem()
        lowest = 0 if scene.is_compass else -180
        plot.setRange(xRange=(-scene.history, 0), yRange=(lowest, lowest + 360), padding=0.03)
        plot.setMouseEnabled(x=False, y=False)
        plot.hideButtons()
        plot.showGrid(x=True, y=True, alpha=0.3)
        titles = {"left": "bearing" if scene.is_compass else "azimuth", "bottom": "seconds"}
        for side, title in titles.items():
            axis = plot.getAxis(side)
            axis.setPen(theme.FAINT)
            axis.setTextPen(theme.FAINT)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(title)
        ticks = [(degrees, f"{degrees}°") for degrees in range(lowest, lowest + 361, 90)]
        plot.getAxis("left").setTicks([ticks])
        plot.getAxis("bottom").setStyle(maxTickLevel=0)
        self._clouds = [
            pyqtgraph.ScatterPlotItem(size=4, pen=None, brush=theme.source_colour(slot))
            for slot in range(len(theme.SOURCE_COLOURS))
        ]
        for cloud in self._clouds:
            plot.addItem(cloud)

    def redraw(self, now: float) -> None:
        dots = defaultdict(list)
        for (_, _, slot), dot in self._shown.dots.items():
            dots[slot % len(self._clouds)].append(dot)
        for slot, cloud in enumerate(self._clouds):
            if dots[slot] or len(cloud.data):
                times, angles = np.reshape(dots[slot], (-1, 2)).T
                cloud.setData(times - now, angles)
