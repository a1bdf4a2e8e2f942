import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from gnuradio import superdoa
from grc_tools import EXAMPLES, compile_flowgraph, load_example, parameters
from helpers import LIGHT, ROOT, assert_angles, strict_json
from servers import free_port_pair, stand_in

KRAKEN_SCENE = "--array", "kraken:0.21", "--azimuth", -70


def watch(program, block, output="doa", compass="compass", settings=({},), **arguments):
    """The bearings after each of `settings`, which the compass must show too."""
    plan = {"block": block, "port": output, "compass": compass, "settings": settings}
    driver = [sys.executable, ROOT / "tests/drive_example.py", program]
    finished = subprocess.run(
        ["xvfb-run", "-a", *driver, json.dumps(plan | {"parameters": arguments})],
        capture_output=True,
        text=True,
        cwd=program.parent,
        env=os.environ | {"HOME": str(program.parent), "QT_QPA_PLATFORM": "xcb"},
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert "Traceback" not in finished.stdout + finished.stderr
    seen = [json.loads(line) for line in finished.stdout.splitlines() if line.startswith("{")]
    for state in seen:
        assert state["visible"]
        assert state["shows_a_message"]
    return [state["bearing_deg"] for state in seen]


def test_every_example_has_a_test_here_or_in_test_grc():
    tests = "".join(
        (ROOT / "tests/blocks" / name).read_text() for name in (__file__, "test_grc.py")
    )
    for path in EXAMPLES.glob("*.grc"):
        assert f'load_example("{path.stem}")' in tests


def test_the_simulation_follows_its_sliders(tmp_path):
    program = compile_flowgraph(load_example("simulation"), tmp_path)
    moved = {"angle": 200, "separation": 30, "snr": 20}
    first, second = watch(program, "estimator", settings=[{}, moved])
    assert_angles(first, [54, 66], within=2)
    assert_angles(second, [185, 215], within=0.3)


def test_the_simulations_beamformer_merges_the_sources():
    document, names = load_example("simulation"), {}
    exec(parameters(document, "beam")["_source_code"], names)
    array = superdoa.Array.uca(16, 0.69)
    beam = names["blk"](array.steering(range(0, -360, -1), LIGHT / 433.92e6))
    seed, power = int(parameters(document, "simulator")["seed"]), np.empty((1, 360))
    source = superdoa.array_simulator(array, 433.92e6, [-54, -66], 5, seed=seed)
    beam.work([source._scene.draw(100).ravel()], [power])
    [level] = power
    peaks = (level > np.roll(level, 1)) & (level > np.roll(level, -1)) & (level > -3)
    assert_angles(np.flatnonzero(peaks), [60], within=2)


def test_kraken_live_runs_against_the_stand_in(tmp_path):
    document = load_example("kraken_live")
    parameters(document, "server").update(port="0")
    program, port = compile_flowgraph(document, tmp_path), free_port_pair()
    with stand_in("classic", *KRAKEN_SCENE, port=port):
        [found] = watch(program, "tracker", port=port)
    assert_angles(found, 70, within=1)


def test_replay_shows_and_logs_a_recording(command, tmp_path):
    command("simulate", "-o", tmp_path / "scene", "--frequency", 433.92e6, *KRAKEN_SCENE)
    [found] = watch(compile_flowgraph(load_example("replay"), tmp_path), "finder")
    assert_angles(found, 70, within=1)
    logged = next(csv.DictReader((tmp_path / "bearings.csv").read_text().splitlines()))
    assert float(logged["bearing_deg"]) == pytest.approx(70, abs=1)


def test_the_viewer_collects_from_a_station_in_another_process(tmp_path):
    station = compile_flowgraph(load_example("station"), tmp_path)
    viewer, port = compile_flowgraph(load_example("viewer"), tmp_path), free_port_pair()
    # Files in this test's own folder, so that it meets nobody else's station.
    addresses = {f"address_{name}": f"ipc://{tmp_path}/{name}" for name in "ab"}
    options = "--port", str(port), "--heading", "10", "--address", addresses["address_b"]
    with (
        stand_in("classic", *KRAKEN_SCENE, port=port),
        subprocess.Popen([sys.executable, station, *options]) as process,
    ):
        try:
            [found] = watch(viewer, "station_b", "out", "compass_b", **addresses)
        finally:
            process.kill()
    assert_angles(found, 80, within=1)
    assert strict_json((tmp_path / "station_b.jsonl").read_text().splitlines()[-1])["track_id"]


def test_the_usrp_example_compiles_and_its_button_calibrates(tmp_path):
    text = compile_flowgraph(load_example("usrp_calibrated"), tmp_path).read_text()
    compile(text, "usrp_calibrated.py", "exec")
    assert "(self.calibrate, 'pressed'), (self.finder, 'calibrate')" in text
