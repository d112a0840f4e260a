"""Samples the curve into the firmware's integer table, and checks it with the firmware's lookup."""

import struct
from binascii import crc32
from typing import TypedDict

import numpy as np

from pgms_device import table as layout
from pgms_device.features import CHANGE_LIMIT_MILLI
from pgms_trainer.curve import CHANGE_STEP_MILLI, VALUES_MGDL, Curve
from pgms_trainer.errors import InputError

from .bundle import Bundle, file_name
from .errors import ParityError

DEFAULT_MAX_BYTES = 4096

# Each divides the curve's own 30 steps of change, so columns fall on its knots.
_COLUMN_COUNTS = (31, 16, 11, 7, 6, 4, 3, 2)
_FIRST_DECI, _LAST_DECI = int(VALUES_MGDL[0] * 10), int(VALUES_MGDL[-1] * 10)
_FINEST_STEP_DECI = 20
_CHECKED_DECI = np.arange(400, _LAST_DECI + 1, 23)
_CHECKED_MILLI = range(-CHANGE_LIMIT_MILLI, CHANGE_LIMIT_MILLI + 1, CHANGE_STEP_MILLI // 2)
_MEAN_LIMIT_PCT = 0.3
_LARGEST_LIMIT_PCT = 3.0


class TableFacts(TypedDict):
    bytes: int
    rows: int
    columns: int
    mean_difference_pct: float
    largest_difference_pct: float


def with_table(bundle: Bundle, max_bytes: int) -> Bundle:
    """The same bundle, with a table made from its ONNX models."""
    data, facts = build(bundle.curve(), max_bytes)
    name = file_name("table", ".bin", data)
    models = {key: model for key, model in bundle.files.items() if key.endswith(".onnx")}
    return Bundle(bundle.manifest | {"table": {"file": name, **facts}}, models | {name: data})


def build(curve: Curve, max_bytes: int) -> tuple[bytes, TableFacts]:
    """The most faithful table that fits."""
    cells = (max_bytes - layout.HEADER_BYTES - layout.CHECK_BYTES) // 2
    tables = [_encode(curve, cells // columns, columns) for columns in _COLUMN_COUNTS if cells >= 2 * columns]
    if not tables:
        raise InputError(f"no table fits in {max_bytes} bytes; give a larger --max-bytes")
    data = min(tables, key=lambda each: _badness(_compare(each, curve)))
    try:
        return data, check(data, curve)
    except ParityError as error:
        if max_bytes >= DEFAULT_MAX_BYTES:
            raise
        raise InputError(f"{max_bytes} bytes are too few: {error}") from error


def check(data: bytes, curve: Curve) -> TableFacts:
    facts = _compare(data, curve)
    if _badness(facts) > 1:
        raise ParityError(
            f"the table differs from the ONNX curve by {facts['mean_difference_pct']:.2f} % on average and "
            f"{facts['largest_difference_pct']:.1f} % at most (limits {_MEAN_LIMIT_PCT} % and "
            f"{_LARGEST_LIMIT_PCT:g} %); nothing was written"
        )
    return facts


def _badness(facts: TableFacts) -> float:
    mean, largest = facts["mean_difference_pct"], facts["largest_difference_pct"]
    return max(mean / _MEAN_LIMIT_PCT, largest / _LARGEST_LIMIT_PCT)


def _encode(curve: Curve, most_rows: int, columns: int) -> bytes:
    span_deci = _LAST_DECI - _FIRST_DECI
    step_deci = max(-(-span_deci // (most_rows - 1)), _FINEST_STEP_DECI)
    rows = -(-span_deci // step_deci) + 1
    step_milli = 2 * CHANGE_LIMIT_MILLI // (columns - 1)
    values_mgdl = (_FIRST_DECI + step_deci * np.arange(rows)) / 10
    grid_mgdl = np.column_stack(
        [curve.at(values_mgdl, column * step_milli - CHANGE_LIMIT_MILLI) for column in range(columns)]
    )
    grid_mgdl[-1] *= values_mgdl[-1] / VALUES_MGDL[-1]  # the last row may lie beyond the curve's end
    axes = (rows, columns, _FIRST_DECI, step_deci, -CHANGE_LIMIT_MILLI, step_milli)
    data = struct.pack(layout.HEADER, layout.MAGIC, layout.VERSION, *axes)
    data += np.rint(grid_mgdl * 10).astype("<u2").tobytes()
    return data + struct.pack("<I", crc32(data))


def _compare(data: bytes, curve: Curve) -> TableFacts:
    table = layout.Table(data)
    values_deci = _CHECKED_DECI.tolist()
    looked_up = np.array(
        [[table.correct(value, change) for value in values_deci] for change in _CHECKED_MILLI]
    )
    if (np.diff(looked_up) < 0).any():
        raise ParityError("the table falls where the sensor value rises; nothing was written")
    exact = np.array([curve.at(_CHECKED_DECI / 10, change) * 10 for change in _CHECKED_MILLI])
    difference_pct = 100 * np.abs(looked_up / exact - 1)
    return TableFacts(
        bytes=len(data),
        rows=table.rows,
        columns=table.columns,
        mean_difference_pct=round(float(difference_pct.mean()), 3),
        largest_difference_pct=round(float(difference_pct.max()), 3),
    )
