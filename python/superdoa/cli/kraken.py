"""Prints live bearings from a KrakenSDR."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator

from ..arrays.array_spec import load_array
from ..estimation.estimator import Estimator
from ..inputs.heimdall.client import Client
from ..inputs.heimdall.frame import LOWEST_HZ
from ..inputs.recordings.recording import Chunk
from ..outputs.mapping.server import MapServer
from ..outputs.mapping.station import Place, Station
from ..receiver.receiver import Receiver
from ..receiver.stream import Batch
from ..simulation.radio_scene import tuning_for
from ..values import checks
from . import options, slips


def _gain(text: str) -> float | str:
    return text if text == "auto" else float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_array(parser)
    add = parser.add_argument
    add("--frequency", type=float, required=True, metavar="HZ", help="the signal's frequency")
    add("--bandwidth", type=float, default=12_500.0, metavar="HZ", help="(12500)")
    add("--update-rate", type=float, default=10.0, metavar="HZ", help="on a steady signal (10)")
    options.add_squelch(parser)
    add = parser.add_argument_group("radio").add_argument
    add("--host", default="127.0.0.1", help="where Heimdall runs (127.0.0.1)")
    add("--protocol", choices=("classic", "v2"), default="classic", help="(classic)")
    add("--port", type=int, help="for data (5000, or 8091 for v2)")
    add("--control-port", type=int, metavar="PORT", help="(the next one)")
    add("--gain", type=_gain, metavar="DB", help="0 to 50, or auto (as it is)")
    add("--sample-rate", type=float, default=2.4e6, metavar="HZ", help="as Heimdall is set (2.4e6)")
    add("--center-frequency", type=float, metavar="HZ", help="(a little below --frequency)")
    add = parser.add_argument_group("mapping tools").add_argument
    add("--serve", type=int, metavar="PORT", help="serve bearings over HTTP; tools expect 8081")
    add("--bind", default="127.0.0.1", metavar="ADDRESS", help="0.0.0.0 for all (127.0.0.1)")
    add("--station-id", default="superdoa", metavar="NAME", help="(superdoa)")
    add("--position", type=float, nargs=2, metavar=("LAT", "LON"), help="in degrees")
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


def _chunks(client: Client) -> Iterator[Chunk]:
    while True:
        if chunk := client.next_chunk():
            yield chunk


def _report(message: str) -> None:
    print(f"superdoa: {message}", file=sys.stderr)


def run(arguments: argparse.Namespace) -> None:
    array = load_array(arguments.array)
    slips.check(array, arguments)
    estimator = Estimator(array, **options.estimator_options(arguments))
    centre = arguments.center_frequency
    if centre is None:
        band = arguments.frequency, arguments.bandwidth
        centre = max(LOWEST_HZ, tuning_for(*band, arguments.sample_rate))
    ports = arguments.port, arguments.control_port
    client = Client(arguments.host, arguments.protocol, array.elements, *ports, _report)
    client.set_frequency(centre)
    client.set_gain(arguments.gain)
    printer = options.Printer(arguments.format)

    def deliver(batch: Batch) -> None:
        for record in batch.records():
            printer.write(record)
            if station:
                station.take(record)
        printer.output.flush()

    receiver = Receiver(array.elements, arguments.sample_rate, centre)
    update_rate = checks.positive("--update-rate", arguments.update_rate)
    squelch = options.squelch_options(arguments)
    receiver.add_finder(estimator, arguments.bandwidth, deliver, update_rate, **squelch)
    with _station(arguments) as station, printer.alone():
        client.start()
        try:
            receiver.play(_chunks(client))
        finally:
            client.stop()
