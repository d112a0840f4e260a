"""A study's figures as rows of text, for the terminal and the page alike."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pgms_edge.text import Units, count

Figures = Mapping[str, Any]


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def pct(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"


def scope(result: Figures) -> str:
    every_h = result["stick_every_h"]
    schedule = "whenever the device asks" if every_h is None else f"every {every_h:g} h"
    schedule = "wherever the journal has one" if result.get("as_journalled") else schedule
    if not result["timed"]:
        return (
            f"{count(result['pairs'], 'pair')} without times, {result['method']}; no finger-stick is given."
        )
    people = count(result["people"], "person", "people")
    return f"{count(result['pairs'], 'pair')} of {people}, {result['method']}; a finger-stick {schedule}."


def behaviour(result: Figures) -> str:
    states = ", ".join(f"{state} {share:.0f} %" for state, share in result["time_in_state_pct"].items())
    text = f"Finger-sticks given: {result['sticks_per_day']:.1f} a day. Time in state: {states}."
    if warned := [f"{kind} {share:.1f} %" for kind, share in result["time_in_warning_pct"].items() if share]:
        text += f" Time under a warning: {', '.join(warned)}."
    if result["raw_channels"]:
        unscored = count(result["pairs_without_signal"], "finger-stick")
        text += f" The raw sensor is the anchored signal. It had no value to score at {unscored}."
    return text


def notable_sticks(result: Figures, units: Units) -> list[str]:
    """A sentence for each finger-stick that was not believed, then for each that moved the estimate far."""
    return [
        f"{each['recording']}: the finger-stick of {units.text(each['stick_mgdl'])} {units.name} at "
        f"{each['time']}, against an estimate of {units.text(each['estimate_mgdl'])}, "
        + (f"moved the estimate by {each['shift_pct']:+.0f} %." if each["believed"] else "was not believed.")
        for each in sorted(result["notable_sticks"], key=lambda each: each["believed"])
    ]


def headline(result: Figures, units: Units) -> Table:
    header = [
        "",
        "MARD % (95 % CI)",
        f"MAD {units.name}",
        "20/20 %",
        "Lows alerted",
        "False alerts",
        "Range covers %",
    ]
    rows = []
    for each in result["methods"].values():
        interval = each["mard_interval_pct"]
        mard = pct(each["mard_pct"]) + (f" ({pct(interval[0])}-{pct(interval[1])})" if interval else "")
        errors = [mard, units.text(each["mad_mgdl"], 1), pct(each["within_20_pct"])]
        rows.append([each["label"], *errors, *alerts(each), pct(each["range_coverage_pct"])])
    return Table(header, rows)


def errors(result: Figures, units: Units) -> Table:
    methods = result["methods"].values()
    limits = result["methods"]["raw"]["agreement_pct"]
    header = [
        "",
        f"RMSE {units.name}",
        f"Bias {units.name}",
        "Extreme errors %",
        *(f"{key} %" for key in limits),
    ]
    rows = [
        [
            each["label"],
            units.text(each["rmse_mgdl"], 1),
            units.text(each["bias_mgdl"], 1),
            "{:+.0f} to {:+.0f}".format(*each["extreme_errors_pct"]),
            *map(pct, each["agreement_pct"].values()),
            str(each["pairs_without_number"]),
            f"{each['recordings_made_worse']} of {each['recordings_judged']}",
        ]
        for each in methods
    ]
    return Table([*header, "No number", "Made worse"], rows)


def groups(title: str, briefs: Iterable[Figures]) -> Table:
    header = [title, "Pairs", "Raw MARD %", "PGMS MARD %", "20/20 %", "Lows alerted", "False alerts"]
    shares = ("raw_mard_pct", "mard_pct", "within_20_pct")
    rows = [
        [each["label"], str(each["pairs"]), *(pct(each[key]) for key in shares), *alerts(each)]
        for each in briefs
    ]
    return Table(header, rows)


def zones(result: Figures) -> Table:
    grids = {"clarke_pct": "Clarke", "parkes_type1_pct": "Parkes type 1", "parkes_type2_pct": "Parkes type 2"}
    rows = [
        [f"{grid}, {each['label']}", *map(pct, each[key].values())]
        for key, grid in grids.items()
        for each in (result["methods"]["raw"], result["methods"]["pgms"])
    ]
    return Table(["", *(f"{zone} %" for zone in "ABCDE")], rows)


def standards(result: Figures) -> Table:
    rows = [
        [f"{raw['standard']}, {raw['criterion']}", f"{raw['needed_pct']:g}", _verdict(raw), _verdict(ours)]
        for raw, ours in zip(*(result["methods"][key]["standards"] for key in ("raw", "pgms")), strict=True)
    ]
    return Table(["Limit", "Needed %", "Raw sensor %", "PGMS %"], rows)


def alerts(figures: Figures) -> list[str]:
    return [f"{figures['lows_alerted']} of {figures['lows']}", str(figures["false_low_alerts"])]


def _verdict(criterion: Figures) -> str:
    bound = "" if criterion["bound_pct"] is None else f" (bound {pct(criterion['bound_pct'])})"
    return f"{pct(criterion['share_pct'])}{bound}: {criterion['verdict']}"
