"""The front end's last stage: it squelches the filtered channels and tags what passes."""

from collections import deque
from typing import Any

import numpy as np

from ...receiver.squelch import Piece, Squelch
from ...values.clock import later
from .base import WAIT_SECONDS, WORK_DONE, Block
from .tuner import Tuner, Tuning

FRAME_SECONDS = 0.1


class Gate(Block):
    """Its input j is the filter's view of the front end's inputs j * decimation - delay ± delay."""

    def __init__(
        self,
        channels: int,
        tuner: Tuner,
        rate: float,
        decimation: int,
        delay: int,
        burst_gap: float | None,
    ) -> None:
        super().__init__(in_sig=[np.complex64] * channels, out_sig=[(np.complex64, channels)])
        self._tuner, self._rate, self._decimation, self._delay = tuner, rate, decimation, delay
        hang = None if burst_gap is None else round(burst_gap * rate)
        self._squelch = Squelch(channels, round(FRAME_SECONDS * rate), hang, self._queue)
        self._backlog: deque[tuple[np.ndarray, dict[str, Any], bool]] = deque()
        self._tuning = Tuning()
        self._clean_from = 0
        self._told: dict[str, Any] = {}
        self._idle_polls = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # The scheduler would end this block with its input, and lose a burst under way.
        return [0] * ninputs

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        if not self._backlog and self._waits_for_more(count, 1024):
            return 0
        if not self._backlog and count:
            self._idle_polls = 0
            self._take(self.nitems_read(0), np.stack([items[:count] for items in inputs], axis=1))
            self.consume_each(count)
        elif not self._backlog and self._input_has_ended():
            self._squelch.finish()
            if not self._backlog:
                return WORK_DONE
        return self._emit(outputs[0])

    def _input_has_ended(self) -> bool:
        if not self._tuner.finished:
            return False
        self._idle_polls += 1
        # If another channel is shorter than the tuner's, the last items never come.
        overdue = self._idle_polls * WAIT_SECONDS > 1
        return overdue or self.nitems_read(0) >= self._tuner.produced // self._decimation

    def _take(self, first: int, samples: np.ndarray) -> None:
        changes, end = self._tuner.changes, first + len(samples)
        at = first
        while at < end:
            until = min(end, self._first_to_see(changes[0].offset)) if changes else end
            start = max(at, self._clean_from)
            if start < until and self._tuning.frequency is not None:
                self._squelch.feed(start, samples[start - first : until - first])
            at = max(at, until)
            if until < end:
                if changes[0].breaks:
                    self._squelch.finish()
                    self._clean_from = self._first_to_see(changes[0].offset + 2 * self._delay)
                self._tuning = changes.popleft()

    def _first_to_see(self, offset: int) -> int:
        return -(-offset // self._decimation)

    def _queue(self, piece: Piece) -> None:
        tuning = self._tuning
        state = {"rx_freq": tuning.frequency, "noise_std": piece.noise_std}
        state["overdrive"] = tuning.overdrive
        told = {} if piece.starts else self._told
        tags: dict[str, Any] = {key: v for key, v in state.items() if v != told.get(key)}
        self._told = state
        if piece.starts:
            offset = int(piece.first) * self._decimation - self._delay
            tags |= {"burst_start": True, "source_offset": (offset, self._decimation)}
            tags["rx_rate"] = self._rate
            if tuning.time:
                seconds = (offset - tuning.offset) / (self._rate * self._decimation)
                tags["rx_time"] = later(tuning.time, seconds)
        self._backlog.append((piece.samples, tags, piece.ends))

    def _emit(self, output: np.ndarray) -> int:
        first, done = self.nitems_written(0), 0
        while self._backlog and done < len(output):
            samples, tags, ends = self._backlog.popleft()
            count = min(len(samples), len(output) - done)
            output[done : done + count] = samples[:count]
            self._add_tags(first + done, tags)
            done += count
            if count < len(samples):
                self._backlog.appendleft((samples[count:], {}, ends))
            elif ends:
                self._add_tags(first + done - 1, {"burst_end": True})
        return done
