"""Our own format, and any table that is like it: by its headings, or as the user maps them."""

import re
from pathlib import Path

from pgms_edge.files import from_cell

from ...recording import CHANNEL, DIARY, SIGNAL
from ..cells import joined_time, text_of
from ..spot_tables import names_a_signal
from ..table import Cells, Header, Layout, ReadOptions, Row, cell_at, filled

_HEADINGS = {
    "time": (
        "time",
        "timestamp",
        "datetime",
        "date time",
        "date/time",
        "date_time",
        "zeit",
        "zeitstempel",
        "uhrzeit",
        "heure",
        "horodatage",
        "hora",
        "tijd",
    ),
    "date": ("date", "datum", "fecha"),
    "sensor": ("sensor", "cgm", "sgv", "sensor glucose", "test", "capteur"),
    "reference": (
        "reference",
        "ref",
        "meter",
        "fingerstick",
        "finger-stick",
        "finger stick",
        "smbg",
        "bg",
        "blood glucose",
        "referenz",
        "référence",
        "referencia",
        "referentie",
        "glucometer",
        "blood_glucose",
        "reference glucose",
        "reference_glucose",
    ),
    "person": ("person", "subject", "subject_id", "participant", "participant_id", "volunteer"),
    "recording": ("recording",),
    "synthetic": ("synthetic",),
    "signal": ("signal",),
}
_EITHER = ("glucose", "glucose level", "glucose_level", "bgl", "glukose", "glucosa", "glycémie")
_SPELLINGS = {"fiber": "fibre", "carbohydrate": "carbs", "carbohydrates": "carbs", "kcal": "calories"}
_RUN_SUFFIX = re.compile(r"( (sensor|day) \d+|_\d+_\d{8})$")
_VIRTUAL = re.compile(r"virtual-\d+-\d+")
# What `readings.csv` adds, and what tells people apart, is never context.
_NO_CONTEXT = re.compile(
    r"given|estimate|lower|upper|warning|provisional|index|unnamed.*|"
    r"(.*_)?(id|serial|birth|dob|name|phone|mrn|patient|subject)(_.*)?"
)


def mapped(path: Path, header: Header, options: ReadOptions) -> Layout | None:
    """For a file that has the time or a glucose column that the user named."""
    columns = {name: header.find(Header([title]).names[0]) for name, title in options.columns.items()}
    found = {name: column for name, column in columns.items() if column is not None}
    if "signal" in found:  # the user has named it, so it is wanted
        found[SIGNAL] = found.pop("signal")
    return (
        _layout(header, found, options.raw)
        if found.keys() & {"time", "sensor", "reference", SIGNAL}
        else None
    )


def plain(path: Path, header: Header, options: ReadOptions) -> Layout | None:
    columns = {name: header.find(Header([title]).names[0]) for name, title in options.columns.items()}
    return _layout(
        header, {name: column for name, column in columns.items() if column is not None}, options.raw
    )


def _layout(header: Header, columns: dict[str, int], raw: bool) -> Layout | None:
    for name, headings in _HEADINGS.items():
        if name not in columns and (column := header.find(*headings)) not in (None, *columns.values()):
            columns[name] = int(column or 0)
    timed = "time" in columns or "date" in columns
    either = None if {"sensor", "reference"} & columns.keys() else header.find(*_EITHER)
    others = _other_columns(header, columns | ({} if either is None else {"sensor": either}))
    if "signal" in columns and "sensor" not in columns and not (SIGNAL in others or raw):
        others["signal"] = columns.pop("signal")
    # Beside a raw signal, a glucose value can only be the finger-stick.
    beside_signal = (
        not timed or names_a_signal(list(others)) or any(name.startswith(CHANNEL) for name in others)
    )
    if either is not None:
        columns["reference" if beside_signal else "sensor"] = either
    known = {"sensor", "reference", "signal"} & columns.keys() or any(
        name.startswith(CHANNEL) for name in others
    )
    # A table of context alone must have our own heading for its time, or any log would pass for one.
    is_pairs = "reference" in columns and ("sensor" in columns or others)
    if not ((known or (header.has("time") and others)) if timed else is_pairs):
        return None
    day, clock, sensor, reference, person, recording, synthetic, signal = (
        cell_at(columns.get(name))
        for name in ("date", "time", "sensor", "reference", "person", "recording", "synthetic", "signal")
    )
    estimate = cell_at(header.find("estimate"))
    getters = {name: cell_at(column) for name, column in others.items()}
    two_cells = "date" in columns and "time" in columns
    when = clock if "time" in columns else day
    labelled = bool({"person", "recording", "synthetic"} & columns.keys())
    # A readings.csv has no other labels than its recordings' names.
    is_result = header.has("recording", "given", "estimate") and "person" not in columns
    known_labels: dict[tuple[object, ...], tuple[str, str]] = {}

    def row(cells: Cells) -> Row:
        labels = ("", "")
        if labelled:
            key = person(cells), recording(cells), synthetic(cells)
            if key not in known_labels:
                known_labels[key] = from_cell(text_of(key[0])), from_cell(text_of(key[1]))
                if is_result:
                    known_labels[key] = _RUN_SUFFIX.sub("", known_labels[key][1]), known_labels[key][1]
                if text_of(key[2]).lower() in ("1", "1.0", "true", "yes") or (
                    is_result and _VIRTUAL.match(text_of(key[1]))
                ):
                    layout.synthetic.add(known_labels[key])
            labels = known_labels[key]
        time = joined_time(day(cells), clock(cells)) if two_cells else when(cells)
        return Row(
            time,
            sensor(cells),
            reference(cells),
            filled(cells, getters) if getters else (),
            labels,
            signal(cells),
            estimate=estimate(cells),
        )

    units = header.to_mgdl(columns.get("sensor")), header.to_mgdl(columns.get("reference"))
    title = "table of pairs" if not timed else "PGMS" if header.has("time", "sensor") else "table"
    layout = Layout(title, row, units, timed=timed, either_kind=either is not None and not beside_signal)
    layout.headings = {name: header.titles[column] for name, column in (columns | others).items()}
    layout.has_estimates = header.has("estimate", "lower", "upper")
    return layout


def _other_columns(header: Header, columns: dict[str, int]) -> dict[str, int]:
    """By names that the `line` protocol can carry."""
    others = {name: column for name, column in columns.items() if name not in _HEADINGS}
    for column, title in enumerate(header.titles):
        name = re.sub(r"[^a-z0-9]+", "_", re.sub(r"[(\[].*", "", title)).strip("_")
        name = _SPELLINGS.get(name, name)
        name = next((amount for amount in DIARY if name in (f"{amount}_g", f"{amount}_u")), name)
        if name and column not in columns.values() and not _NO_CONTEXT.fullmatch(name):
            if name in others and (name in DIARY or name.startswith(CHANNEL)):
                raise ValueError(f"two columns are named {name}")
            others.setdefault(name, column)
    return others
