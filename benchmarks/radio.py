"""A KrakenSDR's full rate through direction_finder, and long recordings through the command."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gnuradio import blocks, gr, superdoa
from gnuradio import filter as filters
from gnuradio.superdoa.receiver.channel_filter import channel_taps
from gnuradio.superdoa.simulation.radio_scene import RadioScene

from . import release
from .interrupts import RADIO, SUPERDOA, cpu_seconds, stand_in, started
from .timing import duration, machine, print_header, print_row

RATE, FREQUENCY, BANDWIDTH = 2.4e6, 433.92e6, 12_500
ARRAY = superdoa.Array.kraken(0.21)


def _finder(flowgraph: gr.top_block, streams: list[Any], centre: float) -> None:
    finder = superdoa.direction_finder(ARRAY, RATE, centre, FREQUENCY, BANDWIDTH)
    for channel, stream in enumerate(streams):
        flowgraph.connect(stream, (finder, channel))
    flowgraph.msg_connect(finder, "doa", blocks.message_debug(), "store")


def _stock_filters(flowgraph: gr.top_block, streams: list[Any], centre: float) -> None:
    decimation = round(RATE / BANDWIDTH)
    taps = channel_taps(decimation)
    for stream in streams:
        stock = filters.freq_xlating_fir_filter_ccf(decimation, taps, FREQUENCY - centre, RATE)
        flowgraph.connect(stream, stock, blocks.null_sink(gr.sizeof_gr_complex))


def _sources_alone(flowgraph: gr.top_block, streams: list[Any], centre: float) -> None:
    for stream in streams:
        flowgraph.connect(stream, blocks.null_sink(gr.sizeof_gr_complex))


def flowgraph_cpu(
    scene: RadioScene, attach: Callable[..., None], seconds: float = 10
) -> np.ndarray:
    """CPU seconds for each second of signal: of a new flowgraph, and of the same one restarted."""
    flowgraph, heads = gr.top_block(), []
    for column in scene.draw(240_000).T:
        heads.append(blocks.head(gr.sizeof_gr_complex, round(seconds * RATE)))
        flowgraph.connect(blocks.vector_source_c(column, True), heads[-1])
    attach(flowgraph, heads, scene.centre)
    spent = []
    for _ in range(2):
        start = time.process_time()
        flowgraph.run()
        spent.append(time.process_time() - start)
        for head in heads:
            head.reset()
    return np.array(spent) / seconds


def compare_with_stock_filters(scene: RadioScene, rounds: int = 5) -> None:
    kinds = _sources_alone, _stock_filters, _finder
    cpu = np.array([[flowgraph_cpu(scene, kind) for kind in kinds] for _ in range(rounds)])
    sources, stock, finder = np.median(cpu, axis=0)
    stock, finder = stock - sources, finder - sources
    print_header("CPU for a second of signal", "`direction_finder`", "Stock filters", "Ratio")
    for name, ours, theirs in zip(("A new flowgraph", "Restarted"), finder, stock, strict=True):
        print_row(name, duration(ours), duration(theirs), f"{ours / theirs:.2f}")


def kraken_cpu(protocol: str, environment: dict[str, str] | None, seconds: float = 7) -> float:
    """CPU seconds for each second, from the first bearing on."""
    with tempfile.TemporaryDirectory() as name, stand_in(Path(name), protocol) as address:
        arguments = f"kraken {RADIO} --format jsonl {address}"
        with started(arguments, Path(name), subprocess.PIPE, environment) as process:
            assert process.stdout
            process.stdout.readline()
            before, start = cpu_seconds(process.pid), time.monotonic()
            for _ in range(round(10 * seconds)):
                assert process.stdout.readline()
            return (cpu_seconds(process.pid) - before) / (time.monotonic() - start)


def estimate_recording(scene: RadioScene, seconds: int) -> tuple[float, float]:
    """The command's seconds, start-up included, and its peak memory in MB."""
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        tenth = scene.draw(240_000)
        for _ in range(10 * seconds):
            file.write(tenth.data)
        file.flush()
        os.fsync(file.fileno())  # or the writing would compete with the command
        options = {
            "array": "kraken:0.21",
            "frequency": FREQUENCY,
            "bandwidth": BANDWIDTH,
            "sample-rate": RATE,
            "center-frequency": scene.centre,
        }
        command = [*SUPERDOA, "estimate", file.name]
        command += [f"--{name}={value}" for name, value in options.items()]
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    print(machine())
    scene = RadioScene(ARRAY, FREQUENCY, [40])
    # These come first: a child's peak memory starts from its parent's.
    recordings = {seconds: estimate_recording(scene, seconds) for seconds in (3, 30)}
    print_header("Recording", "Time", "Peak memory")
    for seconds, (elapsed, megabytes) in recordings.items():
        print_row(
            f"{seconds} s, {seconds * RATE * 40 / 1e9:.1f} GB",
            duration(elapsed),
            f"{megabytes:.0f} MB",
        )
    compare_with_stock_filters(scene)
    print_header("CPU for a second of signal", "`superdoa kraken`", "Release 0.1.0", "Ratio")
    for protocol in ("classic", "v2"):
        ours, theirs = kraken_cpu(protocol, None), kraken_cpu(protocol, release.environment())
        print_row(protocol, duration(ours), duration(theirs), f"{ours / theirs:.2f}")
