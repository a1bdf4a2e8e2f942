"""Elevation and wide signals: simulated scenes, and speech beside pyroomacoustics."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from gnuradio.superdoa import Array, WidebandEstimator, load_array

from . import sky_scenes
from .timing import print_header, print_row

TRIALS = 500
SOUND_SPEED, SPEECH_BAND = 343, (500, 6000)
TALKERS = {"one_source": 1, "two_sources": 2, "two_near": 2, "two_far": 2, "three": 3}


def _listed(angles: np.ndarray) -> str:
    return ", ".join(f"{angle:.0f}°" for angle in np.asarray(angles) % 360)


def _peer(name: str, array: Array, rate: int, samples: np.ndarray, count: int) -> str:
    import pyroomacoustics as pra

    size = 256
    spectra = pra.transform.stft.analysis(samples / 32768, size, size // 2, win=pra.hann(size))
    # With more harmonics, four microphones make its equations singular.
    options = {"max_four": max(2, count)} if name == "FRIDA" else {}
    finder = pra.doa.algorithms[name](
        array.positions.T, rate, size, c=SOUND_SPEED, num_src=count, **options
    )
    np.random.seed(0)  # noqa: NPY002 (FRIDA's random starts come from the global generator)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            finder.locate_sources(spectra.transpose(2, 1, 0), freq_range=list(SPEECH_BAND))
        except np.linalg.LinAlgError:
            return "singular"
    return _listed(np.sort(np.degrees(finder.azimuth_recon) % 360))


def print_speech(folder: Path) -> None:
    array, peers = load_array(folder / "array.csv"), ("SRP", "NormMUSIC", "FRIDA")
    print_header("File", "Ours", "With elevation", "SRP-PHAT", *peers[1:], "Times real time")
    for name, count in TALKERS.items():
        rate, samples = wavfile.read(folder / f"{name}.wav")
        level = WidebandEstimator(array, rate, SPEECH_BAND, speed=SOUND_SPEED)
        start = time.process_time()
        found = level.estimate(samples)
        speed = len(samples) / rate / (time.process_time() - start)
        raised = level.replace(elevation_deg=(0, 90)).estimate(samples)
        pairs = zip(raised.azimuth_deg % 360, raised.elevation_deg, strict=True)
        print_row(
            name,
            _listed(found.azimuth_deg),
            ", ".join(f"{azimuth:.0f}° at {up:.0f}°" for azimuth, up in pairs),
            *(_peer(peer, array, rate, samples, count) for peer in peers),
            f"{speed:.0f}",
        )


def main() -> None:
    print_header("Scene", "Right count", "RMSE", "Bound", "Ratio", "Within 2 std")
    for scene in sky_scenes.SCENES:
        score = sky_scenes.score(scene, TRIALS)
        errors = (f"{value:.2f}°" for value in (score.rmse_deg, score.bound_deg))
        ratio = f"{score.rmse_deg / score.bound_deg:.2f}"
        count, covered = (f"{100 * share:.1f} %" for share in (score.right_count, score.covered))
        print_row(scene.name, count, *errors, ratio, covered)

    print_header("Kraken, 2 MHz, scatter at -6 dB", "Wideband", "12.5 kHz of it", "All as one band")
    for name, spread in (("Delay spread 1 µs", 1e-6), ("No delay", 0.0)):
        errors_deg = sky_scenes.scatter_errors(TRIALS, spread).values()
        print_row(
            name, *("{:.2f}° / {:.1f}°".format(*np.percentile(e, [50, 90])) for e in errors_deg)
        )

    if folder := os.environ.get("SUPERDOA_SPEECH"):
        print_speech(Path(folder))
    else:
        print("\nSet SUPERDOA_SPEECH to a folder with Multi_SSL's recordings to compare on speech.")
