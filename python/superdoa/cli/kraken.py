"""Prints live bearings from a KrakenSDR."""

import argparse
import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Iterator

from ..arrays.array_spec import load_array
from ..arrays.geometry import Array
from ..estimation.estimator import Estimator
from ..inputs.heimdall.client import Client
from ..outputs.mapping.server import MapServer
from ..outputs.mapping.station import Place, Station
from ..receiver.live_radio import USUAL_GAIN_DB, LiveRadio
from ..receiver.receiver import wide_estimator
from ..receiver.stream import AnyEstimator, Batch
from ..values import checks, states
from . import options, slips

MAP_PORT = 8081  # where mapping tools look
_USUAL_BANDWIDTH = 12_500.0


def _gain(text: str) -> float | str | None:
    word = text.strip().lower()
    if word in ("auto", "keep"):
        return None if word == "keep" else word
    try:
        return float(word.removesuffix("db"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give dB, auto or keep, not {text!r}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_array(parser)
    add, hertz = parser.add_argument, options.hertz
    add("--frequency", type=hertz, required=True, metavar="HZ", help="the signal's, as 433.92M")
    add("--bandwidth", type=hertz, metavar="HZ", help="(12.5k)")
    options.add_wideband(parser)
    add("--update-rate", type=hertz, default=10.0, metavar="HZ", help="on a steady signal (10)")
    options.add_squelch(parser)
    add = parser.add_argument_group("radio").add_argument
    add("--host", default="127.0.0.1", help="where Heimdall runs (127.0.0.1)")
    add("--protocol", choices=("classic", "v2"), default="classic", help="(classic)")
    add("--port", type=int, help="for data (5000, or 8091 for v2)")
    add("--control-port", type=int, metavar="PORT", help="(the next one)")
    gain_help = f"0 to 50, auto, or keep to leave it alone ({USUAL_GAIN_DB})"
    add("--gain", type=_gain, default=USUAL_GAIN_DB, metavar="DB", help=gain_help)
    add("--sample-rate", type=hertz, metavar="HZ", help="insist on this one (Heimdall's)")
    add("--center-frequency", type=hertz, metavar="HZ", help="(a little below --frequency)")
    mapping = parser.add_argument_group("mapping tools")
    add = mapping.add_argument
    serve_help = f"serve bearings over HTTP ({MAP_PORT})"
    add("--serve", type=int, nargs="?", const=MAP_PORT, metavar="PORT", help=serve_help)
    add("--bind", default="127.0.0.1", metavar="ADDRESS", help="0.0.0.0 for all (127.0.0.1)")
    add("--station-id", default="superdoa", metavar="NAME", help="(superdoa)")
    options.add_position(mapping)
    options.add_estimator(parser)


@contextlib.contextmanager
def _station(arguments: argparse.Namespace) -> Iterator[Station | None]:
    if arguments.serve is None:
        yield None
        return
    latitude, longitude = arguments.position or (0.0, 0.0)
    station = Station(Place(arguments.station_id, latitude, longitude, arguments.heading_deg))
    server = MapServer(station, arguments.bind, arguments.serve)
    server.start()
    try:
        print(f"Serving bearings on {server.host}:{server.port}", file=sys.stderr)
        if arguments.position is None:
            warnings.warn("a map needs the station's --position", stacklevel=1)
        yield station
    finally:
        server.stop()


@contextlib.contextmanager
def _hang_up_as_terminate() -> Iterator[None]:
    """A closed terminal or a lost ssh session must not cut a frame short either."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGHUP) != signal.SIG_DFL:  # as under nohup
        yield
        return
    signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    try:
        yield
    finally:
        signal.signal(signal.SIGHUP, signal.SIG_DFL)


def _report(message: str) -> None:
    sys.stderr.write(f"superdoa: {message}\n")  # in one piece, since several threads report


def _follow(radio: LiveRadio) -> None:
    """For ever. The client itself tells when it is not connected, and why."""
    told = states.NOT_CONNECTED
    while True:
        radio.step()
        if (state := radio.state) not in (told, states.NOT_CONNECTED):
            _report(states.describe(state))
        told = state


def _estimator(array: Array, arguments: argparse.Namespace) -> AnyEstimator:
    settings = options.estimator_options(arguments)
    if not arguments.wideband:
        return Estimator(array, **settings)
    if arguments.bandwidth is None:
        raise ValueError("--wideband needs the signal's --bandwidth, such as 2M")
    width = checks.positive("bandwidth", arguments.bandwidth)
    # The receiver fits it to the true rate, which only the radio's frames tell.
    return wide_estimator(array, 2 * width, arguments.frequency, width, settings)


def run(arguments: argparse.Namespace) -> None:
    array = load_array(arguments.array)
    slips.check(array, arguments)
    estimator = _estimator(array, arguments)
    ports = arguments.port, arguments.control_port
    client = Client(arguments.host, arguments.protocol, array.elements, *ports, _report)
    client.set_gain(arguments.gain)
    printer = options.Printer(arguments, timed=True)

    def deliver(batch: Batch) -> None:
        for record in batch.records():
            printer.write(record)
            if station:
                station.take(record)
        printer.output.flush()

    radio = LiveRadio(
        client,
        estimator,
        _USUAL_BANDWIDTH if arguments.bandwidth is None else arguments.bandwidth,
        deliver,
        arguments.sample_rate,
        arguments.center_frequency,
        update_rate=checks.positive("--update-rate", arguments.update_rate),
        **options.squelch_options(arguments),
    )
    with _hang_up_as_terminate(), _station(arguments) as station, printer.alone(), radio:
        _follow(radio)
