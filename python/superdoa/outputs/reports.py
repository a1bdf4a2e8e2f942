"""Estimates as text. Each format gives a header, and whole lines for a record."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from ..estimation.results import SOURCE_FIELDS, SUMMARY_FIELDS
from ..receiver.stream import Record

_CSV_SOURCE_COLUMNS = ("track_id", "track_misses", *SOURCE_FIELDS)
# Every CSV log, of whichever release, starts with these.
FIRST_CSV_COLUMNS = (
    "offset",
    "rx_time",
    "frequency",
    *_CSV_SOURCE_COLUMNS,
    *SUMMARY_FIELDS,
    "status",
    "overdrive",
    "skipped",
)
_CSV_COLUMNS = (*FIRST_CSV_COLUMNS, "flags")


def plain(value: Any) -> Any:
    """As strict JSON can hold it: null for NaN and infinity, [re, im] for a complex number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def in_seconds(record: Record) -> Record:
    return record | {"rx_time": sum(record["rx_time"])} if "rx_time" in record else record


def json_document(record: Record) -> dict[str, Any]:
    return {key: plain(value) for key, value in in_seconds(record).items()}


def _json_line(record: Record) -> str:
    return json.dumps(json_document(record), allow_nan=False) + "\n"


def _csv_cell(value: Any) -> str:
    if isinstance(value, complex):
        # Python's complex() reads this, and a spreadsheet takes it for text.
        return f"({value.real}{value.imag:+}j)"
    if isinstance(value, tuple):
        return " ".join(value)
    return "" if plain(value) is None else str(value)


def csv_lines(record: Record, columns: Sequence[str] = _CSV_COLUMNS) -> str:
    """A row for each source; one with empty cells if there is none."""
    record = in_seconds(record)
    sources = {key: record[key].tolist() for key in _CSV_SOURCE_COLUMNS if key in record}
    lines = []
    for index in range(len(record["azimuth_deg"])) or [-1]:
        row = record | {key: values[index] if values else None for key, values in sources.items()}
        lines.append(",".join(_csv_cell(row.get(key)) for key in columns) + "\n")
    return "".join(lines)


def _time_of_day(record: Record) -> str:
    """Local time, to a tenth of a second."""
    try:
        return f"{datetime.fromtimestamp(sum(record['rx_time'])):%H:%M:%S.%f}"[:10]
    except (KeyError, ValueError, OverflowError, OSError):  # no time, or one in no calendar
        return f"{'-':10}"


def _table_lines(record: Record, timed: bool = False) -> str:
    start = f"{record['offset']:>10}"
    time = f"{_time_of_day(record)}  " if timed else ""
    end = f"{record['fit']:6.3f}  {record['status']:6}  {time}{' '.join(record['flags'])}"
    end = end.rstrip() + "\n"
    columns = (record[key] for key in ("azimuth_deg", "bearing_deg", "std_deg", "snr_db"))
    lines = [
        f"{start} {azimuth:12.3f} {bearing:12.3f} {std:8.3f} {snr:7.1f} {end}"
        for azimuth, bearing, std, snr in zip(*columns, strict=True)
    ]
    return "".join(lines) or f"{start} {'no source':>12} {'':29} {end}"


@dataclass(frozen=True)
class Report:
    header: str
    lines: Callable[[Record], str]


_TABLE_HEADER = "    offset  azimuth_deg  bearing_deg  std_deg  snr_db    fit  status  {}flags\n"
REPORTS = {
    "table": Report(_TABLE_HEADER.format(""), _table_lines),
    "jsonl": Report("", _json_line),
    "csv": Report(",".join(_CSV_COLUMNS) + "\n", csv_lines),
}
LIVE_REPORTS = REPORTS | {
    "table": Report(_TABLE_HEADER.format(f"{'time':12}"), partial(_table_lines, timed=True))
}
