"""A recording, its array and its signal, as the command line describes them."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..arrays.array_spec import load_array
from ..estimation.estimator import Estimator
from ..inputs.recordings.formats import open_recording
from ..inputs.recordings.recording import Chunk
from ..receiver.stream import TAGS, Consumer
from ..values import checks
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        type=Path,
        help=".npy, SigMF, WAV, .iqf frames, or raw complex64 (interleaved, or a file per channel)",
    )
    options.add_array(parser, required=False)
    options.add_wave(parser)
    group = parser.add_argument_group("picking a signal out of a recording")
    add = group.add_argument
    add("--bandwidth", type=float, metavar="HZ", help="around --frequency (all; a tenth for sound)")
    add("--sample-rate", type=float, metavar="HZ", help="if the file does not tell")
    add(
        "--center-frequency",
        type=float,
        metavar="HZ",
        help="if the file does not tell (--frequency)",
    )
    options.add_squelch(group)


class Replay:
    """The command line overrules what the recording says of itself."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        array = load_array(arguments.array) if arguments.array else None
        recording = open_recording(arguments.files, array.elements if array else None)
        array = array or recording.array
        if array is None:
            raise ValueError(f"{recording.name} does not describe its array; give --array")
        checks.same_channels(recording.name, recording.channels, array.elements)
        if arguments.sample_rate is not None:
            recording.sample_rate = checks.positive("--sample-rate", arguments.sample_rate)
        if arguments.center_frequency is not None:
            recording.frequency = checks.finite("--center-frequency", arguments.center_frequency, 0)

        settings = options.estimator_options(arguments)
        self._follows_centre = not settings.keys() & {"frequency", "wavelength"}
        if self._follows_centre and recording.frequency:
            settings["frequency"] = recording.frequency
        elif self._follows_centre and (array.positions is not None or recording.real):
            raise ValueError(
                f"{recording.name} does not tell the frequency; give --frequency or --wavelength"
            )
        if recording.heading_deg is not None:
            settings.setdefault("heading_deg", recording.heading_deg)
        self.estimator = Estimator(array, **settings)
        self.recording = recording
        self._front_end = self._make_front_end(arguments)
        self.rate = self._front_end.snapshot_rate if self._front_end else recording.sample_rate

    def _make_front_end(self, arguments: argparse.Namespace) -> Any:
        recording, frequency = self.recording, self.estimator.frequency
        bandwidth = arguments.bandwidth
        if bandwidth is None and not recording.real:
            return None
        if recording.sample_rate is None:
            raise ValueError(f"{recording.name} does not tell its rate; give --sample-rate")
        from ..blocks.front_end import front_end

        return front_end(
            recording.channels,
            recording.sample_rate,
            frequency if recording.frequency is None else recording.frequency,
            frequency,
            frequency / 10 if bandwidth is None else bandwidth,
            **options.squelch_options(arguments),
        )

    def run(self, consumer: Consumer) -> None:
        from tqdm import tqdm

        recording = self.recording
        with tqdm(
            total=recording.length, unit="S", unit_scale=True, leave=False, disable=None
        ) as bar:

            def counted() -> Iterator[Chunk]:
                for chunk in recording.chunks():
                    yield chunk
                    bar.update(len(chunk[0]))

            watched = replace(recording, chunks=counted)
            if self._front_end:
                from ..blocks.recording_source import recording_source
                from ..blocks.support.playback import play

                return play(
                    recording_source(watched), self._front_end, recording.channels, consumer
                )
            for samples, tags in watched.tagged_chunks():
                for key in TAGS:
                    if key in tags and (key != "rx_freq" or (self._follows_centre and tags[key])):
                        consumer.apply_tag(key, tags[key])
                consumer.feed(samples)
