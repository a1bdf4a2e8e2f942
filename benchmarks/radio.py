"""A KrakenSDR's full rate through direction_finder, and long recordings through the command."""

import os
import subprocess
import tempfile
import time

from gnuradio import blocks, gr, superdoa
from gnuradio.superdoa.simulation.radio_scene import RadioScene

from .interrupts import SUPERDOA
from .timing import duration, machine, print_header, print_row

RATE, FREQUENCY, BANDWIDTH = 2.4e6, 433.92e6, 12_500
ARRAY = superdoa.Array.kraken(0.21)


def times_real_time(scene: RadioScene, seconds: float = 20) -> float:
    samples = scene.draw(240_000)
    flowgraph, messages = gr.top_block(), blocks.message_debug()
    finder = superdoa.direction_finder(ARRAY, RATE, scene.centre, FREQUENCY, BANDWIDTH)
    for channel, column in enumerate(samples.T):
        head = blocks.head(gr.sizeof_gr_complex, round(seconds * RATE))
        flowgraph.connect(blocks.vector_source_c(column, True), head, (finder, channel))
    flowgraph.msg_connect(finder, "doa", messages, "store")
    start = time.perf_counter()
    flowgraph.run()
    elapsed = time.perf_counter() - start
    assert messages.num_messages() >= 10 * seconds - 2
    return seconds / elapsed


def estimate_recording(scene: RadioScene, seconds: int) -> tuple[float, float]:
    """The command's seconds, start-up included, and its peak memory in MB."""
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        tenth = scene.draw(240_000)
        for _ in range(10 * seconds):
            file.write(tenth.data)
        file.flush()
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
    print(f"\nFive channels at 2.4 MS/s: {times_real_time(scene):.1f} x real time")
