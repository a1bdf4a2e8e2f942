"""Estimates on a screen."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from ..display.panel import Panel
from ..display.scene import Scene
from ..receiver.stream import Record
from ..values import checks
from .support.messages import to_record
from .support.record_block import RecordBlock

MESSAGES_PER_FRAME = 16


class compass_sink(RecordBlock):
    """Shows `doa` messages on a compass. Add `qwidget()` to a window.

    Args:
        title: the display's heading.
        labels: "compass" (north up) or "azimuth" (the array's +x up).
        history: the seconds that the plot keeps.
        stale_after: the seconds after the last message at which the needles fade.
    """

    def __init__(
        self,
        title: str = "",
        labels: str = "compass",
        history: float = 30.0,
        stale_after: float = 2.0,
    ) -> None:
        scene = Scene(
            checks.one_of("labels", labels, ("compass", "azimuth")) == "compass",
            checks.positive("history", history),
            checks.positive("stale_after", stale_after),
        )
        super().__init__()
        self._newest: deque[Any] = deque(maxlen=MESSAGES_PER_FRAME)
        self._panel = Panel(str(title), scene, self._poll)

    def qwidget(self) -> Any:
        """The display, as a PyQt5 QWidget."""
        return self._panel

    def _receive(self, message: Any) -> None:
        """Only what gets drawn is decoded, so that no message rate can outrun this."""
        self._newest.append(message)

    def _poll(self) -> Iterator[Record]:
        for _ in range(len(self._newest)):
            try:
                yield to_record(self._newest.popleft())
            except ValueError as error:
                self._complain(f"ignored a message on port 'doa': {error}")
