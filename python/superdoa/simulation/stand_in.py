"""A simulated KrakenSDR on loopback, speaking either protocol."""

import contextlib
import json
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..inputs.heimdall import classic, v2
from ..inputs.heimdall.client import PROTOCOLS
from ..inputs.heimdall.frame import HIGHEST_HZ, LOWEST_HZ, check_size
from ..inputs.heimdall.link import POLL_SECONDS, Link
from ..values import checks
from .radio_scene import RadioScene

HOST = "127.0.0.1"
CLASSIC_FRAME_LENGTH = 1 << 20
# What the radio goes through when it starts and after each retune.
RETUNING, NOISE_SOURCE, UNCALIBRATED, READY = range(4)


class StandIn:
    """Serves `scene` in real time to one client at a time. Port 0 picks free ports."""

    def __init__(
        self, scene: RadioScene, protocol: str, port: int | None = None, length: int | None = None
    ) -> None:
        module = PROTOCOLS[checks.one_of("protocol", protocol, PROTOCOLS)]
        self._classic = module is classic
        if not self._classic and scene.sample_rate != v2.SAMPLE_RATE:
            raise ValueError(f"the protocol v2 has a fixed sample rate of {v2.SAMPLE_RATE:.0f}")
        usual = CLASSIC_FRAME_LENGTH if self._classic else v2.FRAME_LENGTH
        self._length = checks.whole("frame length", usual if length is None else length, 1)
        check_size(scene.array.elements, self._length)
        self._scene, self._wanted_centre = scene, scene.centre
        self.gain_db = 15.7
        self._stage, self._index = RETUNING, 0
        self._rng = np.random.default_rng(0)
        self._stop = threading.Event()

        port = module.DATA_PORT if port is None else checks.whole("port", port, 0, 65534)
        with contextlib.ExitStack() as stack:
            data = stack.enter_context(socket.create_server((HOST, port)))
            control = stack.enter_context(socket.create_server((HOST, port and port + 1)))
            stack.pop_all()
        self.port, self.control_port = data.getsockname()[1], control.getsockname()[1]
        obey = self._obey_classic if self._classic else self._obey_v2
        self._threads = [
            threading.Thread(target=self._listen, args=job, daemon=True)
            for job in ((data, self._stream), (control, obey))
        ]

    def __enter__(self) -> "StandIn":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def _listen(self, listener: socket.socket, serve: Callable[[Link], None]) -> None:
        with listener:
            listener.settimeout(POLL_SECONDS)
            while not self._stop.is_set():
                with (
                    contextlib.suppress(OSError),
                    Link(listener.accept()[0], self._stop, patience=3600) as link,
                ):
                    serve(link)

    def _stream(self, link: Link) -> None:
        request = classic.FIRST_REQUEST
        for stage, samples, end_time in self._frames():
            if not self._classic:
                link.write(self._v2_frame(stage, samples))
            elif link.read_some(1024) == request:
                link.write(self._classic_header(stage, samples, end_time))
                if stage != RETUNING:
                    link.write(np.ascontiguousarray(samples.T, "<c8").view(np.uint8).ravel())
                request = classic.NEXT_REQUEST
            else:
                return

    def _frames(self) -> Iterator[tuple[int, np.ndarray, float]]:
        scene, seconds = self._scene, self._length / self._scene.sample_rate
        end_time = time.time()
        while not self._stop.is_set():
            if self._wanted_centre != scene.centre:
                scene.tune(self._wanted_centre)
                self._stage = RETUNING
            stage, self._stage = self._stage, min(self._stage + 1, READY)
            samples = scene.draw(self._length)
            if stage != READY:
                samples *= np.exp(2j * np.pi * self._rng.random(samples.shape[1]))
            # A client that falls far behind loses frames, as it would with the radio.
            lost = max(0, int((time.time() - end_time - 1) / seconds))
            self._index += 1 + lost
            end_time += (1 + lost) * seconds
            self._stop.wait(end_time - time.time())
            yield stage, samples, end_time

    def _classic_header(self, stage: int, samples: np.ndarray, end_time: float) -> bytes:
        channels, rate = samples.shape[1], round(self._scene.sample_rate)
        peaks = np.abs(samples[::16]).max(axis=0)
        kinds = {RETUNING: classic.DUMMY, NOISE_SOURCE: classic.CALIBRATION}
        return classic.Header(
            frame_type=kinds.get(stage, classic.DATA),
            hardware=b"stand-in",
            channels=channels,
            frequency=round(self._scene.centre),
            adc_rate=rate,
            sample_rate=rate,
            length=0 if stage == RETUNING else len(samples),
            end_ms=round(1000 * end_time),
            block_index=self._index,
            frame_index=self._index,
            overdrive=sum(1 << int(channel) for channel in np.flatnonzero(peaks >= 1)),
            gains=struct.pack("<I", round(10 * max(self.gain_db, 0))) * channels,
            iq_synced=stage == READY,
            sync_state=6 if stage == READY else 1,
            noise_source=stage == NOISE_SOURCE,
        ).pack()

    def _v2_frame(self, stage: int, samples: np.ndarray) -> bytes:
        length, channels = samples.shape
        state = 1 if stage == UNCALIBRATED else v2.CONVERGED
        flags = stage == NOISE_SOURCE, 0, 0, stage == RETUNING
        tuning = struct.pack("<2f", self._scene.centre, self.gain_db) * channels
        levels = np.rint(127 * np.ascontiguousarray(samples.T).view(np.float32) + 128)
        payload = levels.clip(0, 255).astype(np.uint8).tobytes()
        return v2.HEADER.pack(v2.MAGIC, channels, length, state, *flags) + tuning + payload

    def _tune(self, frequency: Any) -> None:
        self._wanted_centre = checks.finite("frequency", frequency, LOWEST_HZ, HIGHEST_HZ)

    def _obey_classic(self, link: Link) -> None:
        while (request := bytes(link.read(classic.COMMAND_SIZE)))[:4] != b"EXIT":
            if request[:4] == b"FREQ":
                with contextlib.suppress(ValueError):  # the protocol has no error reply
                    self._tune(struct.unpack_from("<Q", request, 4)[0])
            elif request[:4] == b"GAIN":
                self.gain_db = min(struct.unpack_from("<I", request, 4)[0], 496) / 10
            elif request[:4] == b"AGC ":
                self.gain_db = -1
            link.write(classic.command(b"FNSD"))

    def _obey_v2(self, link: Link) -> None:
        text = ""
        while len(text) < 4096:
            settings = {"frequency": self._wanted_centre, "gain": self.gain_db}
            link.write(json.dumps({"settings": settings}).encode() + b"\n")
            if select.select([link.socket], [], [], 0.5)[0]:
                text += link.read_some(4096).decode(errors="replace")
            while "}" in text:
                request, _, text = text.partition("}")
                link.write(json.dumps(self._answer(request + "}")).encode() + b"\n")

    def _answer(self, text: str) -> dict[str, str]:
        try:
            request = json.loads(text)
            if (
                checks.one_of("command", request["command"], ("set_frequency", "set_gain"))
                == "set_gain"
            ):
                self.gain_db = checks.finite("gain", request["gain"], high=50)
            else:
                self._tune(request["frequency"])
        except (ValueError, KeyError, TypeError) as error:
            return {"status": "error", "message": str(error)}
        return {"status": "success"}
