import signal
import socket
import struct

import numpy as np
import pmt
import pytest

from flowgraphs import Collector, connect_channels, running
from gnuradio import blocks, gr, superdoa
from gnuradio.superdoa.inputs.heimdall import classic, client
from gnuradio.superdoa.simulation.radio_scene import RadioScene
from gnuradio.superdoa.simulation.stand_in import StandIn
from helpers import assert_angles, strict_json, wait_until
from servers import child, free_port_pair, scripted, stand_in

PROTOCOLS = ["classic", "v2"]
OFFSET = 106_250  # of the stand-in's sources from its centre


def receiver(frequency, **address):
    flowgraph = gr.top_block()
    source = superdoa.kraken_source(frequency=frequency - OFFSET, **address)
    finder = superdoa.direction_finder("kraken:0.24", 2.4e6, frequency - OFFSET, frequency, 12_500)
    connect_channels(flowgraph, source, finder, 5)
    return flowgraph, source, finder, Collector(flowgraph, finder)


def heard(collector, frequency):
    return [message for message in collector if message["frequency"] == frequency]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_bearings_before_and_after_a_retune(protocol):
    with stand_in(protocol, "--azimuth", -130) as (_, address):
        flowgraph, source, finder, collector = receiver(433.92e6, gain=20, **address)
        with running(flowgraph):
            wait_until(lambda: len(heard(collector, 433.92e6)) >= 3)
            source.set_frequency(300e6 - OFFSET)
            finder.set_frequency(300e6)
            wait_until(lambda: len(heard(collector, 300e6)) >= 3)
    for message in collector:
        assert_angles(message["azimuth_deg"][:1], [-130], within=1)
        assert message["rx_time"][0] > 1.7e9


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_bearings_resume_when_a_killed_server_is_back(protocol):
    port = free_port_pair()
    # The server starts on another frequency, so it must be tuned again after the restart.
    flowgraph, _, _, collector = receiver(350e6, protocol=protocol, port=port)
    with stand_in(protocol, "--azimuth", 40, port=port) as (first, _), running(flowgraph):
        wait_until(lambda: len(collector) >= 2)
        first.kill()
        first.wait()
        with stand_in(protocol, "--azimuth", 160, port=port):
            wait_until(lambda: sum(m["azimuth_deg"][0] > 100 for m in collector) >= 3)
    for message in collector:
        found = message["azimuth_deg"][:1]
        assert_angles(found, [160 if found[0] > 100 else 40], within=1)


def frame(value, **changes):
    fields = {"channels": 2, "length": 100, "frequency": 10**8, "sample_rate": 1000, "end_ms": 5000}
    header = classic.Header(**fields | {"frame_index": value} | changes)
    return header.pack() + np.full(200, value, "<c8").tobytes()


def test_cut_absurd_and_uncalibrated_frames_never_reach_the_output():
    replies = [
        frame(1) + frame(2, iq_synced=0) + frame(3) + frame(4)[:-50],
        frame(5, sync_word=0),
        frame(6, length=2**31),
        frame(7),
    ]
    with scripted(*replies) as port:
        flowgraph, sinks = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
        source = superdoa.kraken_source(port=port, channels=2)
        for channel, sink in enumerate(sinks):
            flowgraph.connect((source, channel), sink)
        with running(flowgraph):
            wait_until(lambda: len(sinks[1].data()) >= 300)
    assert sinks[1].data() == [1] * 100 + [3] * 100 + [7] * 100
    gaps = [tag.offset for tag in sinks[1].tags() if pmt.to_python(tag.key) == "gap"]
    assert gaps == [100, 200]


def test_a_wrong_channel_count_is_refused_with_both_numbers(command):
    with scripted(frame(1)) as port, scripted(classic.command(b"FNSD") * 2) as control:
        address = ("--port", port, "--control-port", control)
        outcome = command("kraken", "--array", "kraken:0.21", "--frequency", 433e6, *address)
    outcome.assert_refused("2 channels", "5 are expected")


def test_a_refused_port_names_the_likely_cause_once():
    reports = []
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        radio = client.Client(
            "127.0.0.1", "classic", 5, closed.getsockname()[1], None, reports.append
        )
        radio.start()
        for _ in range(12):
            assert radio.next_chunk() is None
        radio.stop()
    assert len(reports) == 1
    assert "out_data_iface_type = eth" in reports[0]
    assert not any(thread.is_alive() for thread in radio._threads)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_gain_arrives_and_an_unread_stream_takes_bounded_memory(protocol, monkeypatch):
    monkeypatch.setattr(client, "QUEUE_BYTES", 100_000)
    scene = RadioScene(superdoa.Array.kraken(0.2), 433e6, [0])
    with StandIn(scene, protocol, port=0, length=1000) as server:
        radio = client.Client("127.0.0.1", protocol, 5, server.port, server.control_port, print)
        radio.start()
        radio.set_gain(28)
        wait_until(lambda: server.gain_db == 28 and len(radio._chunks) == 3)
        sent = server._index
        wait_until(lambda: protocol == "classic" or server._index > sent + 200)
        assert len(radio._chunks) == 3
        radio.stop()


def test_the_stand_in_speaks_the_classic_protocol_to_a_bare_socket():
    scene = RadioScene(superdoa.Array.kraken(0.2), 433e6, [0], center_frequency=432.9e6)
    with (
        StandIn(scene, "classic", port=0, length=64) as server,
        socket.create_connection(("127.0.0.1", server.port)) as connection,
        connection.makefile("rb") as reader,
    ):
        states = []
        for word in (b"streaming", *[b"IQDownload"] * 3):
            connection.sendall(word)
            header = reader.read(1024)
            sync, kind, channels, length, iq_synced, version = (
                struct.unpack_from("<I", header, at)[0] for at in (0, 4, 28, 64, 240, 1020)
            )
            assert (sync, version, struct.unpack_from("<Q", header, 40)) == (
                0x2BF7B95A,
                7,
                (432_900_000,),
            )
            reader.read(8 * channels * length)
            states.append((kind, length, iq_synced))
    assert states == [(1, 0, 0), (3, 64, 0), (0, 64, 0), (0, 64, 1)]


def test_the_command_prints_live_bearings_until_ctrl_c():
    with stand_in("v2", "--azimuth", -30) as (_, address):
        options = [f"--{name.replace('_', '-')}={value}" for name, value in address.items()]
        signal_options = ("--array", "kraken:0.24", "--frequency", 433.92e6, "--heading", 10)
        with child("kraken", *signal_options, *options, "--format", "jsonl") as process:
            lines = [process.stdout.readline() for _ in range(3)]
            process.send_signal(signal.SIGINT)
            lines += process.stdout.readlines()
            assert process.wait() == 130
            assert "Traceback" not in process.stderr.read()
    for line in lines:
        assert_angles(strict_json(line)["bearing_deg"][:1], [40], within=1)


@pytest.mark.parametrize(
    "options", [{"protocol": "v3"}, {"frequency": 1e6}, {"gain": 70}, {"host": ""}, {"port": -1}]
)
def test_wrong_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        superdoa.kraken_source(**options)
