"""Finds the directions in a file of snapshots."""

import argparse
from pathlib import Path

from ..estimation.estimator import Estimator
from ..estimation.stream import Batch, SnapshotStream
from ..formats import plots
from ..formats.array_spec import load_array
from ..formats.recordings.npy import open_npy
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path)
    options.add_array(parser)
    options.add_wave(parser)
    parser.add_argument("--snapshots", type=int, metavar="T", help="to take jointly (1)")
    parser.add_argument("--plot", metavar="OUT.png", help="draw the first estimate with a source")
    options.add_estimator(parser)


class _Output:
    def __init__(self, format_name: str) -> None:
        self.printer = options.Printer(format_name)
        self.picture: tuple | None = None

    def take(self, batch: Batch) -> None:
        for record in batch.records():
            self.printer.write(record)
        found = batch.results.source_counts > 0
        if self.picture is None or (found.any() and not len(self.picture[2].azimuth_deg)):
            index = int(found.argmax())
            self.picture = batch.estimator, batch.blocks[index].copy(), batch.results[index]


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        plots.check_picture_path(arguments.plot)
    array = load_array(arguments.array)
    estimator = Estimator(array, **options.estimator_options(arguments))
    recording = open_npy(arguments.file, array.elements)
    output = _Output(arguments.format)
    snapshots = (recording.block or 1) if arguments.snapshots is None else arguments.snapshots
    stream = SnapshotStream(estimator, snapshots, output.take)
    for samples, _ in recording.chunks():
        stream.feed(samples)
    stream.flush()
    if arguments.plot and output.picture:
        plots.plot_estimate(*output.picture).savefig(arguments.plot)
