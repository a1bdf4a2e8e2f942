import numpy as np
import pytest

from flowgraphs import Collector
from gnuradio import blocks, gr, superdoa
from helpers import LIGHT, off_by, steer

RING = superdoa.Array.uca(16, 1)


def simulate(count, most_at_once=4096, **options):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c(16)
    source = superdoa.array_simulator(RING, LIGHT, **options)
    flowgraph.connect(source, blocks.head(8 * 16, count), sink)
    flowgraph.run(most_at_once)
    return np.reshape(sink.data(), (count, 16))


@pytest.mark.parametrize("coherent", [True, False])
def test_sources_have_the_power_and_coherence_asked_for(coherent):
    ys = simulate(4000, azimuth_deg=[20, -100], snr_db=[30, 20], coherent=coherent)
    signals, residual, *_ = np.linalg.lstsq(steer(RING, [20, -100]).T, ys.T, rcond=None)
    product = np.abs(signals @ signals.conj().T) / 4000
    assert product.diagonal() == pytest.approx([1000, 100], rel=0.01)
    assert product[0, 1] / np.sqrt(1e5) == pytest.approx(float(coherent), abs=0.05)
    assert residual.mean() / 14 == pytest.approx(1, rel=0.03)


def test_pink_noise_falls_as_one_over_f_along_the_sensors():
    ys = simulate(8000, azimuth_deg=[], noise="1/f")
    spectrum = np.mean(np.abs(np.fft.fft(ys)) ** 2, axis=0)
    assert spectrum[1] / spectrum[[2, 4, 8]] == pytest.approx([2, 4, 8], rel=0.08)
    assert np.mean(np.abs(ys) ** 2) == pytest.approx(1, rel=0.03)


def test_only_the_seed_decides_the_samples():
    assert np.array_equal(simulate(300, seed=4), simulate(300, 7, seed=4))
    assert not np.array_equal(simulate(300, seed=4), simulate(300, seed=5))


def test_a_moving_source_is_where_its_time_says():
    flowgraph, estimator = gr.top_block(), superdoa.doa_estimator(RING, 1e8, sources=1)
    source = superdoa.array_simulator(RING, LIGHT, [170], 50, rate_deg_s=10, sample_rate=20)
    flowgraph.connect(source, blocks.head(8 * 16, 60), estimator)
    collector = Collector(flowgraph, estimator)
    flowgraph.run()
    messages = collector.all()
    assert len(messages) == 60
    for message in messages:
        assert off_by(message["azimuth_deg"][0], 170 + 10 * sum(message["rx_time"])) < 0.1


@pytest.mark.parametrize(
    "options", [{"snr_db": [1, 2]}, {"noise": "brown"}, {"sample_rate": 0}, {"seed": -1}]
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        superdoa.array_simulator(RING, LIGHT, **options)
