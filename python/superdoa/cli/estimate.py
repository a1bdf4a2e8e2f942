"""Finds the directions in snapshots or a recording."""

import argparse
import contextlib
import warnings

from ..outputs import plots
from ..receiver.stream import Batch, SnapshotStream
from . import options, replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    replay.add_arguments(parser)
    parser.add_argument(
        "--snapshots",
        type=int,
        metavar="T",
        help="to take jointly (0.1 s if the rate is known, else 1)",
    )
    parser.add_argument("--plot", metavar="OUT.png", help="draw the first estimate with a source")
    options.add_estimator(parser)


class _Output:
    def __init__(self, format_name: str) -> None:
        self.printer = options.Printer(format_name)
        self.picture: tuple | None = None

    def take(self, batch: Batch) -> None:
        from tqdm import tqdm

        on_screen = self.printer.output.isatty()
        with tqdm.external_write_mode() if on_screen else contextlib.nullcontext():
            for record in batch.records():
                self.printer.write(record)
        found = batch.results.source_counts > 0
        if self.picture is None or (found.any() and not len(self.picture[2].azimuth_deg)):
            index = int(found.argmax())
            self.picture = batch.estimator, batch.blocks[index].copy(), batch.results[index]


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        plots.check_picture_path(arguments.plot)
    source = replay.Replay(arguments)
    snapshots = arguments.snapshots
    if snapshots is None:
        snapshots = source.recording.block or max(1, round((source.rate or 0) / 10))
    output = _Output(arguments.format)
    stream = SnapshotStream(source.estimator, snapshots, output.take)
    with output.printer.alone():
        source.run(stream)
        stream.flush()
    if output.picture is None:
        warnings.warn(
            "no signal passed the squelch; check --frequency and --bandwidth", stacklevel=1
        )
    elif arguments.plot:
        plots.plot_estimate(*output.picture).savefig(arguments.plot)
