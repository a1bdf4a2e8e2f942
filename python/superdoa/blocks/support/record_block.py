"""Blocks that pass `doa` messages, with what GNU Radio's queues lack: a bound and an end."""

import itertools
import weakref
from typing import Any

import pmt

from ...receiver.stream import Record
from .base import Block
from .messages import DOA_PORT, to_record

MAX_QUEUED = 2000
_SYSTEM_PORT = pmt.intern("system")
_events = itertools.count(1)
_started: "weakref.WeakValueDictionary[str, DoaBlock]" = weakref.WeakValueDictionary()


class DoaBlock(Block):
    """Knows which of this package's blocks it is linked with by port `doa`."""

    _sends = False
    _started_at = _stopped_at = 0

    def start(self) -> bool:
        self._started_at, self._stopped_at = next(_events), 0
        _started[self.symbol_name()] = _started[self.alias()] = self
        return True

    def stop(self) -> bool:
        self._stopped_at = next(_events)
        return True

    def _open_doa_output(self) -> None:
        self.message_port_register_out(DOA_PORT)
        self._sends = True

    def _subscribers(self) -> list[str]:
        names: list[str] = []
        rest = self.message_subscribers(DOA_PORT) if self._sends else pmt.PMT_NIL
        while pmt.is_pair(rest):
            names.append(pmt.symbol_to_string(pmt.caar(rest)))
            rest = pmt.cdr(rest)
        return names

    def _readers(self) -> list["RecordBlock"]:
        blocks = map(_started.get, self._subscribers())
        return [block for block in blocks if isinstance(block, RecordBlock)]

    def _room(self) -> int:
        """How many more messages the blocks downstream should be sent for now."""
        running = [block for block in self._readers() if not block._stopped_at]
        rooms = (min(MAX_QUEUED, block._room()) - block.nmsgs(DOA_PORT) for block in running)
        return min(rooms, default=1 << 30)


class RecordBlock(DoaBlock):
    """Takes `doa` messages, all of them, until the last of its senders has ended."""

    def __init__(self) -> None:
        super().__init__()
        self._handle = self._listen("doa", self._receive)
        self.set_msg_handler(_SYSTEM_PORT, self._on_sender_done)
        self._senders_done = 0

    def _take(self, record: Record) -> None:
        raise NotImplementedError

    def _receive(self, message: Any) -> None:
        self._take(to_record(message))

    def start(self) -> bool:
        self._senders_done = 0
        return super().start()

    def stop(self) -> bool:
        self._drain()
        return super().stop()

    def _on_sender_done(self, message: Any) -> None:
        """GNU Radio would end this block with the first sender, whatever is still queued."""
        self._drain()
        self._senders_done += 1
        this_run = {
            block
            for block in _started.values()
            if not 0 < block._stopped_at < self._started_at and self in block._readers()
        }
        if self._senders_done >= len(this_run):
            self.system_handler(message)

    def _drain(self) -> None:
        for _ in range(self.nmsgs(DOA_PORT)):
            self._handle(self.delete_head_nowait(DOA_PORT))
