"""Estimates into a file."""

import os

from ..outputs.log_file import LogFile
from ..receiver.stream import Record
from .support.record_block import RecordBlock


class log_sink(RecordBlock):
    """Appends `doa` messages to a file, as `superdoa estimate` prints them.

    While the file cannot be written, that is logged, and the flowgraph goes on.

    Args:
        path: the file, which is made if it is missing. One that is no such log is refused.
        format: "jsonl" or "csv". None goes by the file's ending.

    Attributes:
        lost: how many estimates could not be written.
    """

    def __init__(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        file = LogFile(path, format)
        super().__init__()
        self._file = file
        self.lost = self._lost_told = 0

    def stop(self) -> bool:
        """@private GNU Radio calls this."""
        super().stop()
        self._tell_of_losses()
        return True

    def _take(self, record: Record) -> None:
        try:
            self._file.write(record)
        except OSError as error:
            self.lost += 1
            self._complain(f"cannot write to {self._file.path}: {error.strerror}")
        else:
            self._tell_of_losses()

    def _tell_of_losses(self) -> None:
        if self.lost > self._lost_told:
            self._complain(f"{self.lost} estimates are missing from {self._file.path}")
            self._lost_told = self.lost
