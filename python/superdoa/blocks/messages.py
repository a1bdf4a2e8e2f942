"""`doa` messages: PMT dictionaries with a record's keys."""

from typing import Any

import numpy as np
import pmt

from ..estimation.stream import Record

DOA_PORT = pmt.intern("doa")


def to_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        kinds = {"c": pmt.init_c64vector, "f": pmt.init_f64vector, "i": pmt.init_s64vector}
        return kinds[value.dtype.kind](len(value), value.tolist())
    if isinstance(value, tuple):
        return pmt.make_tuple(*map(to_value, value))
    if isinstance(value, str):
        return pmt.intern(value)
    return pmt.from_uint64(value) if isinstance(value, int) else pmt.from_double(value)


def to_message(record: Record, onto: Any = None) -> Any:
    message = pmt.make_dict() if onto is None else onto
    for key, value in record.items():
        message = pmt.dict_add(message, pmt.intern(key), to_value(value))
    return message
