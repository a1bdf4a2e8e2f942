"""Keeps up a stream of calibrated frames from Heimdall, whatever the network does."""

import contextlib
import socket
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from ...values import checks
from ..recordings.recording import Chunk
from . import classic, v2
from .frame import HIGHEST_HZ, LOWEST_HZ, Frame, FrameTagger, ProtocolError
from .link import POLL_SECONDS, Link

PROTOCOLS: dict[str, Any] = {"classic": classic, "v2": v2}
QUEUE_BYTES = 32 << 20  # reading waits, or frames are dropped, while this much is unread
SILENCE_SECONDS = 15
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.1, 2.0


class Client:
    """One thread receives frames. Another sends settings, since a reply can take seconds."""

    def __init__(
        self,
        host: str,
        protocol: str,
        channels: int,
        port: int | None,
        control_port: int | None,
        report: Callable[[str], None],
    ) -> None:
        self._protocol = PROTOCOLS[checks.one_of("protocol", protocol, PROTOCOLS)]
        try:
            if not host.encode("idna"):
                raise UnicodeError
        except (AttributeError, UnicodeError):
            raise ValueError(f"host must be a name or an address, not {host!r}") from None
        self._host, self._report = host, report
        self.channels = checks.whole("channels", channels, 1, 31)  # a command holds 31 gains
        self._port = checks.whole("port", port or self._protocol.DATA_PORT, 1, 65534)
        self._control_port = checks.whole("control_port", control_port or self._port + 1, 1, 65535)
        self._changed = threading.Condition()
        self._settings: dict[str, Any] = {}
        self._unsent: set[str] = set()
        self._chunks: deque[Chunk] = deque()
        self._fatal: ValueError | None = None
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []

    def set_frequency(self, frequency: float | None) -> None:
        if frequency is not None:
            self._set("frequency", checks.finite("frequency", frequency, LOWEST_HZ, HIGHEST_HZ))

    def set_gain(self, gain: float | str | None) -> None:
        if gain is not None:
            self._set("gain", gain if gain == "auto" else checks.finite("gain", gain, 0, 50))

    def _set(self, name: str, value: Any) -> None:
        with self._changed:
            if self._settings.get(name) != value:  # each command costs a recalibration
                self._settings[name] = value
                self._unsent.add(name)
                self._changed.notify_all()

    def start(self) -> None:
        self._stop, self._fatal = threading.Event(), None
        tasks = ((self._receive, FrameTagger()), (self._send_settings, None))
        self._threads = [
            threading.Thread(target=self._keep_trying, args=(self._stop, *task), daemon=True)
            for task in tasks
        ]
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._stop.set()
        with self._changed:
            self._chunks.clear()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join(4 * POLL_SECONDS)  # only an attempt to connect can take longer

    def next_chunk(self) -> Chunk | None:
        """None if no frame came in a short while."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._chunks or self._fatal, POLL_SECONDS):
                return None
            if self._fatal:
                raise self._fatal
            self._changed.notify_all()
            return self._chunks.popleft()

    def _keep_trying(self, stop: threading.Event, task: Any, state: Any) -> None:
        pause, told = FIRST_RETRY_SECONDS, ""
        while not stop.is_set():
            try:
                for _ in task(stop, state):
                    pause, told = FIRST_RETRY_SECONDS, ""
            except (OSError, ProtocolError) as error:
                if str(error) != told and not stop.is_set():
                    told = str(error)
                    self._report(f"{told}; trying again")
            stop.wait(pause)
            pause = min(2 * pause, LAST_RETRY_SECONDS)

    @contextlib.contextmanager
    def _connect(self, stop: threading.Event, port: int, hint: str) -> Any:
        try:
            connection = socket.create_connection((self._host, port), timeout=3)
            with Link(connection, stop, SILENCE_SECONDS) as link:
                yield link
        except ConnectionRefusedError:
            raise OSError(f"{self._host}:{port} refused the connection: {hint}") from None
        except (OSError, ProtocolError) as error:
            raise OSError(f"{self._host}:{port}: {error}") from None

    def _receive(self, stop: threading.Event, tagger: FrameTagger) -> Any:
        """Yields after each frame."""
        pulls, request = self._protocol is classic, classic.FIRST_REQUEST
        tagger.note_gap()
        with self._connect(stop, self._port, self._protocol.REFUSAL_HINT) as link:
            while not stop.is_set():
                if pulls:
                    link.write(request)
                frame = self._protocol.read_frame(link.read)
                if request == classic.FIRST_REQUEST and tagger.started:
                    self._resend_settings()
                request = classic.NEXT_REQUEST
                self._keep(stop, frame, tagger, wait=pulls)
                yield
            if pulls:
                link.socket.send(classic.GOODBYE)

    def _resend_settings(self) -> None:
        """A server that was restarted has forgotten them."""
        with self._changed:
            self._unsent |= self._settings.keys()
            self._changed.notify_all()

    def _keep(self, stop: threading.Event, frame: Frame, tagger: FrameTagger, wait: bool) -> None:
        def has_room() -> bool:
            return stop.is_set() or sum(chunk[0].nbytes for chunk in self._chunks) < QUEUE_BYTES

        with self._changed:
            if frame.usable and len(frame.samples) != self.channels:
                self._fatal = ValueError(
                    f"the radio has {len(frame.samples)} channels, but {self.channels} are expected"
                )
                stop.set()
            # Heimdall v2 drops a client that does not keep reading.
            elif frame.usable and self._changed.wait_for(has_room, None if wait else 0):
                self._chunks.append((frame.samples.T, tagger.tags(frame)))
            else:
                tagger.note_gap()
            self._changed.notify_all()

    def _send_settings(self, stop: threading.Event, _: None) -> Any:
        """Yields after each change has gone through."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._unsent or stop.is_set())
                sending = {name: self._settings[name] for name in self._unsent}
            if stop.is_set():
                return
            hint = "is Heimdall running, with no other program controlling it?"
            with self._connect(stop, self._control_port, hint) as link:
                self._command(link, sending.get("frequency"), sending.get("gain"))
            with self._changed:
                self._unsent -= {name for name in sending if sending[name] == self._settings[name]}
            yield

    def _command(self, link: Link, frequency: float | None, gain: float | str | None) -> None:
        if self._protocol is v2:
            for request in v2.commands(frequency, gain):
                link.write(request)
                if complaint := v2.read_reply(link.read):
                    self._report(f"Heimdall refused {request.decode().strip()}: {complaint}")
            return
        for request in classic.commands(frequency, gain, self.channels):
            link.write(request)
            if link.read(classic.COMMAND_SIZE)[:4] != b"FNSD":
                raise ProtocolError("this is not the control port of classic Heimdall")
        link.write(classic.command(b"EXIT"))
