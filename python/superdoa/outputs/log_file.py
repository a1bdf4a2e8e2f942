"""A file that estimates are appended to, in whole lines."""

import contextlib
import csv
import os
import stat
from pathlib import Path

from ..receiver.stream import Record
from ..values import checks
from .reports import FIRST_CSV_COLUMNS, REPORTS, csv_lines

_STARTS = {"jsonl": "{", "csv": ",".join(FIRST_CSV_COLUMNS)}
_LONGEST_HEADER = 4096


class LogFile:
    """It is opened for each record, so it may be moved away or deleted meanwhile.

    A CSV file keeps the columns that its header names.
    """

    def __init__(self, path: str | os.PathLike[str], format_name: str | None) -> None:
        if not isinstance(path, str | os.PathLike) or not str(path):
            raise ValueError(f"path must name the log file, not {path!r}")
        self.path = Path(path).expanduser().absolute()
        if format_name is None:
            format_name = "csv" if self.path.suffix.lower() == ".csv" else "jsonl"
        self._format = checks.one_of("format", format_name, tuple(_STARTS))
        self._report = REPORTS[self._format]
        if self.path.is_file():
            self._check_start()
        self._append(None)

    def write(self, record: Record) -> None:
        """On OSError the file is as it was."""
        self._append(record)

    def _check_start(self) -> None:
        with self.path.open("rb") as file:
            start = _start_of(file.fileno())
        if start and not start.startswith(_STARTS[self._format]):
            raise ValueError(
                f"{self.path} holds something other than a {self._format} log of estimates; "
                "choose another path"
            )

    def _lines(self, record: Record, descriptor: int, size: int) -> str:
        if self._format == "csv" and size:
            start = _start_of(descriptor)
            if start.startswith(_STARTS["csv"]):
                return csv_lines(record, next(csv.reader(start.splitlines())))
        return self._report.lines(record)

    def _append(self, record: Record | None) -> None:
        flags = os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_NONBLOCK
        descriptor = os.open(self.path, flags, 0o666)
        try:
            status = os.fstat(descriptor)
            size = status.st_size
            lines = "" if record is None else self._lines(record, descriptor, size)
            if size == 0 and (stat.S_ISREG(status.st_mode) or not lines):
                lines = self._report.header + lines
            elif size and os.pread(descriptor, 1, size - 1) != b"\n":
                lines = "\n" + lines  # after a power cut, or an editor
            _write_all_or_nothing(descriptor, lines.encode(), size)
        finally:
            os.close(descriptor)


def _start_of(descriptor: int) -> str:
    """The first line. A spreadsheet may have put a byte order mark before it."""
    line, ending, _ = os.pread(descriptor, _LONGEST_HEADER, 0).partition(b"\n")
    return (line + ending).decode("utf-8-sig", "replace")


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
