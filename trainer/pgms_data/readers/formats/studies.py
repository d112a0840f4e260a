"""The public data sets, as they are published."""

import re
from datetime import timedelta
from pathlib import Path

from pgms_device.glucose import LO, MGDL_PER_MMOLL

from ..cells import joined_time, parse_number, parse_time, quoted, text_of
from ..table import Cells, Header, Layout, ReadOptions, Row, filled

_MMOLL = (MGDL_PER_MMOLL, MGDL_PER_MMOLL)
# The iPro2 and Dexcom's sensors pin readings at 22.2 mmol/L.
_CEILING_MGDL = 399.5
_STRAP = {
    "heart_rate": "hr",
    "breathing_rate": "br",
    "posture": "posture",
    "activity": "activity",
    "core_temperature": "coretemp",
}
# A row of the merge averages the five minutes after its time.
_STRAP_DELAY = timedelta(minutes=5)
_UOM_FOODS = {"carbs": "carbs_g", "protein": "prot_g", "fat": "fat_g", "fibre": "fibre_g"}


def shanghai(path: Path, header: Header, options: ReadOptions) -> Layout | None:
    if not header.has("date", "cgm", "cbg"):
        return None
    time, sensor, reference = header.getters("date", "cgm", "cbg")
    visit = re.match(r"(\d+)_\d+_\d+", path.stem)
    labels = visit[1] if visit else "", ""
    return Layout(
        "Shanghai",
        lambda cells: Row(time(cells), sensor(cells), reference(cells), (), labels),
        (header.to_mgdl(header.find("cgm")), header.to_mgdl(header.find("cbg"))),
    )


def d1namo(path: Path, header: Header, options: ReadOptions) -> Layout | None:
    if not header.has("date", "time", "glucose", "type") or header.to_mgdl(header.find("glucose")) == 1:
        return None
    # Other tables have these headings too, with other types or in mg/dL.
    kinds, values = (header.cells_below(header.names.index(name)) for name in ("type", "glucose"))
    if (
        not {"cgm", "manual"} & {each.lower() for each in kinds}
        or sum(bool(re.match(r"\d{3}", each)) for each in values) > len(values) / 4
    ):
        return None
    day, clock, glucose, kind_of = header.getters("date", "time", "glucose", "type")
    labels = _d1namo_labels(path)

    def row(cells: Cells) -> Row:
        kind = text_of(kind_of(cells)).lower()
        if kind not in ("cgm", "manual"):
            raise ValueError(f"type {quoted(kind_of(cells))} is not a cgm or a manual value")
        sensor, stick = (glucose(cells), "") if kind == "cgm" else ("", glucose(cells))
        return Row(joined_time(day(cells), clock(cells)), sensor, stick, (), labels)

    return Layout("D1NAMO", row, _MMOLL, (LO, _CEILING_MGDL))


def d1namo_diary(path: Path, header: Header, options: ReadOptions) -> Layout | None:
    if not (header.has("picture", "calories", "datetime") or header.has("date", "time", "fast_insulin")):
        return None
    moment, day, clock = header.getters("datetime", "date", "time")
    columns = header.getters("calories", "fast_insulin", "slow_insulin")
    amounts, labels = dict(zip(("calories", "bolus", "basal"), columns, strict=True)), _d1namo_labels(path)

    def row(cells: Cells) -> Row | str:
        time = moment(cells) or joined_time(day(cells), clock(cells))
        return Row(time, "", "", filled(cells, amounts), labels) if text_of(time) else "entries with no time"

    return Layout("D1NAMO", row)


def d1namo_wearable(path: Path, header: Header, options: ReadOptions) -> Layout | None:
    if not header.has("id", "time", "gl", "hr", "br"):
        return None
    number, time, pulse = header.getters("id", "time", "hr")
    strap = dict(zip(_STRAP, header.getters(*_STRAP.values()), strict=True))

    def row(cells: Cells) -> Row | str:
        if not parse_number(pulse(cells)) > 0:
            return "rows with no strap data"
        moment = parse_time(time(cells), options.date_order) + _STRAP_DELAY
        return Row(moment, "", "", filled(cells, strap), (f"d1namo-{text_of(number(cells)):0>3}", ""))

    return Layout("D1NAMO wearables", row)


def t1d_uom(path: Path, header: Header, options: ReadOptions) -> Layout | None:
    stamp = next((name for name in ("bg_ts", "meal_ts", "bolus_ts", "basal_ts") if header.has(name)), None)
    if stamp is None:
        return None
    time, value, dose, kind = header.getters(stamp, "value", "basal_dose", "insulin_kind")
    columns = _UOM_FOODS | {"bolus": "bolus_dose"}
    amounts = dict(zip(columns, header.getters(*columns.values()), strict=True))
    number = re.search(r"uom[a-z]*?(\d{4})", path.stem, re.IGNORECASE)
    labels = (number[1], number[1]) if number else ("", "")

    def row(cells: Cells) -> Row | str:
        if stamp == "bg_ts":
            return Row(time(cells), value(cells), "", (), labels)
        if isinstance(time(cells), str) and ":" not in text_of(time(cells)):
            return "entries with no time"
        basal = "basal" if text_of(kind(cells)).upper() == "L" else "basal_rate"
        return Row(time(cells), "", "", filled(cells, amounts | {basal: dose}), labels)

    # Its Libre sensors pin at 27.8 mmol/L. A file does not say which sensor it is from.
    return Layout("T1D-UOM", row, _MMOLL, (39.9, 500), lesser_ceiling_mgdl=_CEILING_MGDL, date_order="dmy")


def _d1namo_labels(path: Path) -> tuple[str, str]:
    """The person is the folder, for files that have kept their published names."""
    published = path.stem.lower() in ("glucose", "food", "insulin")
    person = f"d1namo-{path.absolute().parent.name}" if published else ""
    return person, person
