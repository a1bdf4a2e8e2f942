"""Heimdall v2: frames of 8-bit samples pushed without a request; commands in JSON."""

import json
import struct
import time

import numpy as np

from ...values.clock import as_time
from .frame import Frame, ProtocolError, Read, check_size

DATA_PORT = 8091
SAMPLE_RATE = 2.4e6
FRAME_LENGTH = 16_384
MAGIC = int.from_bytes(b"MCHQ", "big")
CONVERGED, STALE = 4, 1 << 9  # in the phase state
REFUSAL_HINT = "is Heimdall v2 running there? Classic Heimdall needs the protocol 'classic'"

# Magic, channels, samples, phase state, noise source, retune count, scanner group, retuning.
HEADER = struct.Struct(">8I")


def read_frame(read: Read) -> Frame:
    magic, channels, length, state, noise_source, _, _, retuning = HEADER.unpack(read(HEADER.size))
    if magic != MAGIC:
        raise ProtocolError(f"a frame begins with {magic:#010x}, not the sync word of Heimdall v2")
    check_size(channels, length)
    frequency = float(np.frombuffer(read(8 * channels), "<f4")[0])
    raw = np.frombuffer(read(2 * channels * length), np.uint8).reshape(channels, 2 * length)
    calibrated = state & 0xFF == CONVERGED and not state & STALE
    usable = calibrated and not noise_source and not retuning and length > 0
    if usable and not 0 < frequency < 1e12:
        raise ProtocolError(f"a data frame has the frequency {frequency}")
    clipped = (raw.min(axis=1, initial=128) <= 1) | (raw.max(axis=1, initial=128) == 255)
    samples = raw.astype(np.float32)
    samples -= 128
    samples /= 127
    # The protocol has no time stamp, so the time of arrival stands in.
    arrival = as_time(time.time())
    overdrive = sum(1 << int(channel) for channel in np.flatnonzero(clipped))
    return Frame(
        samples.view(np.complex64), frequency, SAMPLE_RATE, usable, None, arrival, overdrive
    )


def commands(frequency: float | None, gain: float | str | None) -> list[bytes]:
    requests: list[dict[str, object]] = []
    if frequency is not None:
        requests.append({"command": "set_frequency", "frequency": round(frequency)})
    if gain is not None:
        requests.append({"command": "set_gain", "gain": -1 if isinstance(gain, str) else gain})
    return [json.dumps(request).encode() + b"\n" for request in requests]


def read_reply(read: Read) -> str | None:
    """Skips the status lines that come unasked. Returns the server's complaint, if it has one."""
    for _ in range(100):
        line = bytearray()
        while not line.endswith(b"\n"):
            line += bytes(read(1))
            if len(line) > 1 << 16:
                raise ProtocolError("a line from the control port has no end")
        try:
            reply = json.loads(line)
        except (ValueError, RecursionError):
            raise ProtocolError("the control port did not answer in JSON") from None
        if isinstance(reply, dict) and "settings" not in reply and "status" in reply:
            return None if reply["status"] == "success" else str(reply.get("message", reply))
    raise ProtocolError("the control port did not answer a command")
