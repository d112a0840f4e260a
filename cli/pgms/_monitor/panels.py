"""What each part of the live view says."""

from typing import Any

from .._text import Units
from . import words
from .watcher import View

_CHART_H = 6


def banner(view: View) -> tuple[str, str]:
    """The text and its style."""
    status = view.status
    if not status:
        return "NO CONNECTION. Trying again; nothing here is current.", "urgent"
    names = {"low": "LOW GLUCOSE", "high": "HIGH GLUCOSE", "stale": "NO SENSOR DATA"}
    urgent = [names.get(kind, kind) for kind in status.get("alerts", "").split(",") if kind]
    if status.get("storage") != "ok":
        urgent.append(f"STORAGE {status.get('storage', '').upper()}")
    asks = [
        words.WANTED.get(status.get("wanted", ""), ""),
        words.NOTICES["sensor_unfit"] * (status.get("unfit") == "1"),
    ]
    text = "   ".join(filter(None, urgent + asks))
    return (
        text or "PGMS: a research tool, not a medical device",
        "urgent" if urgent else "asking" if text else "",
    )


def value(view: View, units: Units) -> tuple[str, str, list[str]]:
    """The title, the large value, and the lines under it."""
    if view.status.get("mode") == "meter":
        return (
            f"Meter, {units.name}",
            words.glucose(view.status.get("stick", ""), units) or "---",
            ["the last finger-stick"],
        )
    estimate = view.estimate
    title = ("Provisional, " if estimate.get("provisional") == "1" else "Glucose, ") + units.name
    if not estimate.get("value"):
        reason = words.REASONS.get(estimate.get("reason", ""), "no current reading")
        return f"Glucose, {units.name}", "---", reason.replace("stick ", "stick\n").split("\n")
    span = words.span(estimate, units)
    return (
        title,
        words.glucose(estimate["value"], units),
        [f"90 %: {span}" if span else "", words.trend(estimate, units)],
    )


def device(view: View) -> list[str]:
    status = view.status
    if not status:
        return []
    done, needed = (int(words.number(status.get(name, "")) or 0) for name in ("pairs", "needed"))
    progress = f" {'●' * done}{'○' * (needed - done)} {done} of {needed}" if needed else ""
    rows = [
        status.get("state", "") + progress,
        words.stamped(status, (status.get("missing") and "no " + status["missing"]) or "", "%a %H:%M"),
    ]
    for link in view.links:
        faults = "" if link.get("faults") == "0" else f", faults: {link.get('faults')}"
        rows.append(f"{link.get('role')} {link.get('health')}{faults}")
    return rows


def pair(view: View, units: Units) -> list[str]:
    last = view.pair
    if not last:
        return ["none yet"] if view.status else []
    labels = {"sensor": "sensor", "stick": "finger-stick", "estimate": "estimate"}
    rows = [f"{label:13}{words.glucose(last.get(name, ''), units):>6}" for name, label in labels.items()]
    return rows + [f"{'error ' + name:13}{last.get(name + '_pct', ''):>6} %" for name in ("before", "after")]


def chart(plot: Any, view: View, units: Units) -> None:
    plot.clear_data()
    now = words.moment(view.status)

    def points(kind: str, name: str) -> tuple[list[float], list[float]]:
        hours, values = [], []
        for fields in view.history:
            when, value_mgdl = words.moment(fields), words.number(fields.get(name, ""))
            if (
                fields["type"] == kind
                and now
                and when
                and value_mgdl
                and (now - when).total_seconds() <= _CHART_H * 3600
            ):
                hours.append((when - now).total_seconds() / 3600)
                values.append(value_mgdl * units.per_mgdl)
        return hours, values

    series = [
        (points("point", "lower"), "·", "blue"),
        (points("point", "upper"), "·", "blue"),
        (points("point", "sensor"), "×", "gray"),
        (points("point", "value"), "•", "cyan+"),
        (points("learned", "stick"), "◆", "orange+"),
    ]
    top = max([200 * units.per_mgdl, *(value for (_, values), _, _ in series for value in values)])
    plot.plot([-_CHART_H, 0], [70 * units.per_mgdl] * 2, marker="-", color="red")
    for (hours, values), marker, colour in series:
        if hours:
            plot.scatter(hours, values, marker=marker, color=colour)
    plot.title("• estimate   · 90 % range   × raw sensor   ◆ finger-stick")
    plot.xlim(-_CHART_H, 0)
    plot.ylim(30 * units.per_mgdl, top)
    plot.xticks(list(range(-_CHART_H, 1)), [f"{hour} h" if hour else "now" for hour in range(-_CHART_H, 1)])
    ticks_mgdl = [each for each in (70, 120, 180, 250, 350, 450) if each * units.per_mgdl <= top]
    plot.yticks([each * units.per_mgdl for each in ticks_mgdl], [units.text(each) for each in ticks_mgdl])
