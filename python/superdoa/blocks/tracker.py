"""Estimates in, tracks out."""

from typing import Any

from ..tracking.tracks import Tracker
from .support.messages import DOA_PORT, to_message, to_record, without_elevation
from .support.record_block import RecordBlock


class tracker(RecordBlock):
    """Gives each source a lasting `track_id`, and smooths its angles, weighted by `std_deg`.

    Where elevation is estimated, it follows the sources on the sphere, also through the zenith.
    `track_misses` counts the estimates since a source was last seen. `flags` are the estimate's,
    and those of the last detection of each track that is shown.
    Time is `rx_time`, else `offset` / `sample_rate`, else 0.1 s for each message.

    Args:
        confirm: a source is reported from this many detections on.
        hold: the seconds for which a track goes on while its source is missed.
        gate_deg: a detection belongs to a track this near, or within four standard errors if
            that is more.
        sample_rate: of the items that `offset` counts, in Hz.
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
        if "elevation_deg" not in tracked:
            message = without_elevation(message)
        self.message_port_pub(DOA_PORT, to_message(tracked, onto=message))
