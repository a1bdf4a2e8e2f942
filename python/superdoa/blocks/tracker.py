"""Estimates in, tracks out."""

from typing import Any

from ..tracking.tracks import Tracker
from .support.messages import DOA_PORT, to_message, to_record
from .support.record_block import RecordBlock


class tracker(RecordBlock):
    """Gives each source a lasting `track_id`, and smooths its angles, weighted by `std_deg`.

    A source is reported from its `confirm`-th detection on. When it is missed, its track goes on
    for up to `hold` seconds, and `track_misses` counts the estimates since it was last seen.
    A detection belongs to a track within `gate_deg`, or four standard errors if that is more.
    `flags` are the estimate's, and those of the last detection of each track that is shown.

    Time is `rx_time`, else `offset` / `sample_rate`, else 0.1 s for each message.
    """

    def __init__(
        self,
        confirm: int = 2,
        hold: float = 1.0,
        gate_deg: float = 10.0,
        sample_rate: float | None = None,
    ) -> None:
        tracks = Tracker(confirm, hold, gate_deg, sample_rate)
        super().__init__()
        self._tracks = tracks
        self._open_doa_output()

    def _receive(self, message: Any) -> None:
        tracked = self._tracks.update(to_record(message))
        self.message_port_pub(DOA_PORT, to_message(tracked, onto=message))
