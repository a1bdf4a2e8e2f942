"""A recording, its array and its signal, as the command line describes them."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..arrays.array_spec import load_array
from ..arrays.geometry import Array
from ..estimation.calibrator import Calibrator
from ..estimation.estimator import Estimator
from ..inputs.recordings.formats import open_recording
from ..inputs.recordings.raw import SAMPLE_FORMATS
from ..inputs.recordings.recording import Chunk
from ..receiver.channel import Channel
from ..receiver.receiver import Receiver, wide_estimator
from ..receiver.stream import AnyEstimator, Consumer, hand_over
from ..values import checks
from . import options, slips

# A compass at rest wavers by this much, and a calibration is no better anyway.
_STILL_DEG = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        type=Path,
        help=".npy, SigMF, WAV, .iqf, File Meta Sink or raw: one file, or a file per channel",
    )
    parser.add_argument(
        "--sample-format",
        choices=tuple(SAMPLE_FORMATS),
        help="of raw files, if their ending does not tell (cf32)",
    )
    options.add_array(parser, required=False)
    options.add_wave(parser)
    group = parser.add_argument_group("picking a signal out of a recording")
    add = group.add_argument
    add(
        "--bandwidth",
        type=options.hertz,
        metavar="HZ",
        help="around --frequency (all; a tenth for sound)",
    )
    add("--sample-rate", type=options.hertz, metavar="HZ", help="if the file does not tell")
    add(
        "--center-frequency",
        type=options.hertz,
        metavar="HZ",
        help="if the file does not tell (--frequency)",
    )
    options.add_squelch(group)


class Replay:
    """The command line overrules what the recording says of itself."""

    estimator: AnyEstimator

    def __init__(self, arguments: argparse.Namespace, wideband: bool = False) -> None:
        array = load_array(arguments.array) if arguments.array else None
        recording = open_recording(
            arguments.files, array.elements if array else None, arguments.sample_format
        )
        array = array or recording.array
        if array is None:
            raise ValueError(f"{recording.name} does not describe its array; give --array")
        checks.same_channels(recording.name, recording.channels, array.elements)
        if recording.mounting:
            array = recording.mounting.place(array)
        if arguments.sample_rate is not None:
            recording.sample_rate = checks.positive("--sample-rate", arguments.sample_rate)
        if arguments.center_frequency is not None:
            recording.frequency = checks.finite("--center-frequency", arguments.center_frequency, 0)

        self.recording, self.rate = recording, recording.sample_rate
        settings, bandwidth = options.estimator_options(arguments), arguments.bandwidth
        if wideband and bandwidth is None:
            bandwidth = self._take_whole_band(settings)
        self._follows_centre = not settings.keys() & {"frequency", "wavelength"}
        if self._follows_centre and recording.frequency:
            settings["frequency"] = recording.frequency
        elif self._follows_centre and (array.positions is not None or recording.real):
            raise ValueError(
                f"{recording.name} does not tell the frequency; give --frequency or --wavelength"
            )
        self._follows_heading = "heading_deg" not in settings
        if recording.heading_deg is not None:
            settings.setdefault("heading_deg", recording.heading_deg)
        slips.check(array, arguments, settings.get("frequency"))
        self._tuned: tuple[Receiver, Channel] | None = None
        if wideband:
            self._set_up_wide(array, settings, bandwidth, arguments)
            return
        self.estimator = Estimator(array, **settings)
        frequency = self.estimator.frequency
        self._check_is_not_sound(frequency)
        if bandwidth is not None or recording.real:
            self._tune(frequency, frequency / 10 if bandwidth is None else bandwidth, arguments)

    def _take_whole_band(self, settings: dict[str, Any]) -> float:
        """Its width. Where the recording tells its middle, that replaces the one in `settings`."""
        recording, rate = self.recording, self._known_rate()
        if recording.real or recording.frequency:
            given = settings.pop("frequency", None), settings.pop("wavelength", None)
            if given not in ((None, None), (recording.frequency, None)):
                warnings.warn(
                    f"--wideband takes all of {recording.name}; to pick a part, add --bandwidth",
                    stacklevel=1,
                )
        if not recording.real:
            return rate
        settings["frequency"] = (recording.frequency or 0) + rate / 4
        return rate / 2

    def _set_up_wide(
        self, array: Array, settings: dict[str, Any], width: float, arguments: argparse.Namespace
    ) -> None:
        frequency, speed = settings.get("frequency"), settings.get("speed", checks.SPEED_OF_LIGHT)
        wavelength = checks.wavelength_from(frequency, settings.get("wavelength"), speed)
        frequency = frequency or speed / wavelength
        self._check_is_not_sound(frequency)
        rate = self._known_rate()
        if arguments.bandwidth is not None or self.recording.real:
            rate = self._tune(frequency, width, arguments, wideband=True).snapshot_rate
        self.estimator = wide_estimator(array, rate, frequency, width, settings)

    def _known_rate(self) -> float:
        if self.recording.sample_rate is None:
            raise ValueError(f"{self.recording.name} does not tell its rate; give --sample-rate")
        return self.recording.sample_rate

    def _check_is_not_sound(self, frequency: float) -> None:
        """A frequency that the file could hold as it is speaks against I and Q."""
        recording = self.recording
        is_doubtful = recording.guessed_pairs and recording.frequency is None
        if is_doubtful and self.rate and frequency < self.rate / 2:
            raise ValueError(
                f"{recording.name} has {2 * recording.channels} channels, but the array has "
                f"{recording.channels} elements; if they are I and Q, give --center-frequency"
            )

    def _check_stands_still(self) -> None:
        """A calibrator takes all that it is fed to come from one azimuth."""
        name, turn = self.recording.name, self.recording.turn_deg
        if turn <= _STILL_DEG:
            return
        fault = f"the array turns by {turn:.1f} degrees during {name}, which mixes directions"
        if self._follows_heading:
            raise ValueError(f"{fault}; record each heading by itself, and join them with --add")
        warnings.warn(f"{fault} unless its headings are wrong", stacklevel=1)

    def _tune(
        self, frequency: float, width: float, arguments: argparse.Namespace, wideband: bool = False
    ) -> Channel:
        recording, squelch = self.recording, options.squelch_options(arguments)
        centre = frequency if recording.frequency is None else recording.frequency
        receiver = Receiver(recording.channels, self._known_rate(), centre)
        channel = receiver.add_channel(frequency, width, wideband=wideband, **squelch)
        self._tuned, self.rate = (receiver, channel), channel.snapshot_rate
        return channel

    def run(self, consumer: Consumer) -> None:
        """Feeds `consumer` the snapshots."""
        if isinstance(consumer, Calibrator):
            self._check_stands_still()
        else:
            self.recording.check_has_sources()
        if self._tuned:
            receiver, channel = self._tuned
            channel.consumer = consumer
            return receiver.play(self._chunks())
        for samples, tags in self._chunks():
            if not (self._follows_centre and tags.get("rx_freq")):
                tags = {key: value for key, value in tags.items() if key != "rx_freq"}
            hand_over(consumer, samples, tags)

    def _chunks(self) -> Iterator[Chunk]:
        from tqdm import tqdm

        total = self.recording.length
        with tqdm(total=total, unit="S", unit_scale=True, leave=False, disable=None) as bar:
            for samples, tags in self.recording.tagged_chunks():
                if not self._follows_heading:
                    tags = {key: value for key, value in tags.items() if key != "heading_deg"}
                yield samples, tags
                bar.update(len(samples))
