"""A file that estimates are appended to, in whole lines."""

import contextlib
import os
import stat
from pathlib import Path

from ..arrays import checks
from ..estimation.stream import Record
from .reports import REPORTS


class LogFile:
    """It is opened for each record, so it may be moved away or deleted meanwhile."""

    def __init__(self, path: str | os.PathLike[str], format_name: str | None) -> None:
        if not isinstance(path, str | os.PathLike) or not str(path):
            raise ValueError(f"path must name the log file, not {path!r}")
        self.path = Path(path).expanduser().absolute()
        if format_name is None:
            format_name = "csv" if self.path.suffix.lower() == ".csv" else "jsonl"
        self._report = REPORTS[checks.one_of("format", format_name, ("jsonl", "csv"))]
        if self.path.is_file():
            self._check_start(format_name)
        self._append("")

    def write(self, record: Record) -> None:
        """On OSError the file is as it was."""
        self._append(self._report.lines(record))

    def _check_start(self, format_name: str) -> None:
        expected = self._report.header.strip().encode() or b"{"
        with self.path.open("rb") as file:
            start = file.readline(4096).removeprefix(b"\xef\xbb\xbf")
        if start and not start.startswith(expected):
            raise ValueError(
                f"{self.path} holds something other than a {format_name} log of estimates; "
                "choose another path"
            )

    def _append(self, lines: str) -> None:
        flags = os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK
        descriptor = os.open(self.path, flags, 0o666)
        try:
            status = os.fstat(descriptor)
            size = status.st_size
            if size == 0 and (stat.S_ISREG(status.st_mode) or not lines):
                lines = self._report.header + lines
            elif size and os.pread(descriptor, 1, size - 1) != b"\n":
                lines = "\n" + lines  # after a power cut, or an editor
            _write_all_or_nothing(descriptor, lines.encode(), size)
        finally:
            os.close(descriptor)


def _write_all_or_nothing(descriptor: int, data: bytes, size: int) -> None:
    """One unbuffered write, unless the disk fills: then the next one tells why."""
    written = 0
    try:
        while written < len(data):
            written += os.write(descriptor, data[written:])
    except OSError:
        if written:
            with contextlib.suppress(OSError):
                os.ftruncate(descriptor, size)
        raise
