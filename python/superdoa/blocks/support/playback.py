"""Flowgraphs for the command line, whose snapshots go to a Python object."""

from typing import Any

import numpy as np

from gnuradio import gr

from ...receiver.stream import Consumer
from ..front_end import front_end
from .base import Block


class _Tap(Block):
    def __init__(self, channels: int, consumer: Consumer) -> None:
        super().__init__(in_sig=[(np.complex64, channels)])
        self._consumer = consumer

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._replay(inputs[0], self._consumer)
        self.consume_each(len(inputs[0]))
        return 0


def play(source: Any, front: front_end, channels: int, consumer: Consumer) -> None:
    """Runs until the source ends. Raises what stopped any block, and KeyboardInterrupt."""
    flowgraph, tap = gr.top_block(), _Tap(channels, consumer)
    for channel in range(channels):
        flowgraph.connect((source, channel), (front, channel))
    flowgraph.connect(front, tap)
    ours = source, front._tuner, front._gate, tap
    for block in ours:
        block._logs_failure = False
    flowgraph.handle_sigint = False
    try:
        flowgraph.run()
    finally:
        flowgraph.stop()
        flowgraph.wait()
    for block in ours:
        if block._failure:
            raise block._failure
