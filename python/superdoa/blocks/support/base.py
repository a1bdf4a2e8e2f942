"""What GNU Radio needs of every Python block, if it is never to crash or hang."""

import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from gnuradio import gr

from ...inputs.recordings.recording import Chunk
from ...receiver.stream import TAGS, Consumer

WORK_DONE = -1
WAIT_SECONDS = 0.002
_unowned: list[Any] = []


class KeptAlive:
    """Lets the flowgraph own the block. It holds only the C++ half of a Python block, and
    crashes if the other half is collected: `tb.connect(source, superdoa.doa_estimator(...))`.
    """

    def to_basic_block(self) -> Any:
        owners = _unowned
        frame = inspect.currentframe()
        while frame := frame and frame.f_back:
            if frame.f_globals.get("__name__") != gr.hier_block2.__module__:
                break
            flowgraph = frame.f_locals.get("self")
            if flowgraph is self:
                owners = []  # a hierarchical block is wiring its own ports
            elif flowgraph is not None:
                owners = vars(flowgraph).setdefault("_superdoa_blocks", [])
        if not any(block is self for block in owners):
            owners.append(self)
        inner = vars(self).get("gateway") or vars(self)["_impl"]
        return inner.to_basic_block()


class Block(KeptAlive, gr.basic_block):
    """An exception in a block's thread would leave `wait()` waiting for ever. Here it is logged."""

    def __init__(self, in_sig: Any = None, out_sig: Any = None) -> None:
        name = type(self).__name__
        gr.basic_block.__init__(self, name=name, in_sig=in_sig, out_sig=out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._log = gr.logger(name)
        self._last_complaint = ""
        self._failure: Exception | None = None
        self._logs_failure = True
        self._has_waited = False

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        raise NotImplementedError

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            return self._work(input_items, output_items)
        except Exception as error:
            self._failure = error
            if self._logs_failure:
                self._complain(f"stopped: {error}")
            return WORK_DONE

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def _waits_for_more(self, count: int, plenty: int) -> bool:
        """Sleeps once if few items are there. A call into Python costs the same for any number."""
        self._has_waited = count < plenty and not self._has_waited
        if self._has_waited:
            time.sleep(WAIT_SECONDS)
        return self._has_waited

    def _complain(self, message: str) -> None:
        """Logs an error, but not the same one over and over."""
        if message != self._last_complaint:
            self._last_complaint = message
            self._log.error(message)

    def _listen(self, port: str, handler: Callable[[Any], None]) -> Callable[[Any], None]:
        def guarded(message: Any) -> None:
            try:
                handler(message)
            except Exception as error:
                self._complain(f"ignored a message on port '{port}': {error}")

        # GNU Radio looks a handler up on the block, by its name.
        guarded.__name__ = f"_on_{port}_message"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)
        return guarded

    def _add_tags(self, offset: int, tags: dict[str, Any], port: int = 0) -> None:
        for key, value in tags.items():
            self.add_item_tag(port, offset, pmt.intern(key), _tag_value(value))

    def _input_tags(self, count: int, keys: tuple[str, ...]) -> list[tuple[int, str, Any]]:
        """(index, key, value) on the first `count` items; on one item, in the order of `keys`."""
        first, found = self.nitems_read(0), []
        for tag in self.get_tags_in_range(0, first, first + count):
            key = pmt.symbol_to_string(tag.key) if pmt.is_symbol(tag.key) else None
            if key in keys:
                try:
                    found.append((tag.offset - first, key, pmt.to_python(tag.value)))
                except ValueError:
                    self._complain(f"ignored a {key} tag whose value cannot be read")
        return sorted(found, key=lambda tag: (tag[0], keys.index(tag[1])))

    def _replay(self, items: np.ndarray, consumer: Consumer) -> None:
        """Hands `items` from input 0 to `consumer`, with each tag in its place."""
        done = 0
        for index, key, value in self._input_tags(len(items), TAGS):
            until = index + 1 if key == "burst_end" else index
            if until > done:
                consumer.feed(items[done:until])
                done = until
            try:
                consumer.apply_tag(key, value)
            except (ValueError, TypeError) as error:
                self._complain(f"ignored a {key} tag: {error}")
        if done < len(items):
            consumer.feed(items[done:])


class ChunkSource(Block):
    """Deals chunks of multichannel samples out to one stream a channel, each with the tags."""

    def __init__(self, channels: int) -> None:
        super().__init__(out_sig=[np.complex64] * channels)
        # Large buffers mean few calls into Python.
        for port in range(channels):
            self.set_min_output_buffer(port, max(4096, (1 << 20) // channels))
        self._left = np.empty((0, channels))

    def _next_chunk(self) -> Chunk | None:
        """None at the end. A chunk may be empty if nothing has come yet."""
        raise NotImplementedError

    def _work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if len(self._left) == 0:
            chunk = self._next_chunk()
            if chunk is None:
                return WORK_DONE
            self._left, tags = chunk
            for port in range(len(outputs)):
                self._add_tags(self.nitems_written(port), tags, port)
        count = min(len(self._left), len(outputs[0]))
        for channel, output in enumerate(outputs):
            output[:count] = self._left[:count, channel]
        self._left = self._left[count:]
        return count


def _tag_value(value: Any) -> Any:
    if isinstance(value, tuple):
        return pmt.make_tuple(*map(_tag_value, value))
    if isinstance(value, bool):
        return pmt.from_bool(value)
    return pmt.from_uint64(value) if isinstance(value, int) else pmt.from_double(float(value))
