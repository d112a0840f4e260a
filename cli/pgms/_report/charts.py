"""Charts as data URIs. No user's text is drawn in them."""

import base64
import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from pgms_device.glucose import HI, LO
from pgms_sim.replay import Replay
from pgms_trainer.accuracy import grids
from pgms_trainer.accuracy.scored import LOW_MGDL, Scored
from pgms_trainer.recording import Flags, Floats, Ints

from .._text import Units

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = {
    "sensor": "#8c8c8c",
    "estimate": "#0072b2",
    "stick": "#d55e00",
    "low": "#b2182b",
    "calibrate": "#cc79a7",
    "personalize": "#e69f00",
    "measure": "#009e73",
    "recalibrate": "#56b4e9",
}
TRACE_DAYS = 15

_ROW_DAYS = 7.5
_STYLE: Any = {"font.size": 9, "axes.spines.top": False, "axes.spines.right": False, "svg.hashsalt": "pgms"}
_GRID_MGDL = 550
_CLARKE_LABELS = {"A": (490, 490), "B": (490, 290), "C": (230, 470), "D": (490, 120), "E": (490, 25)}
_PARKES_LABELS = {"A": (490, 490), "B": (490, 300), "C": (490, 175), "D": (490, 60), "E": (15, 490)}


def trace(played: Replay, units: Units) -> str:
    """The first TRACE_DAYS, in rows of about a week."""
    time_s = played.recording.sensor.time_s
    span_s = min(max(int(time_s[-1] - time_s[0]), 3600), TRACE_DAYS * 86400)
    rows = int(np.ceil(span_s / 86400 / _ROW_DAYS))
    with matplotlib.rc_context(_STYLE):
        figure = Figure((11, 2.9 * rows))
        figure.subplots_adjust(0.055, 0.15 / rows, 0.98, 1 - 0.03 / rows, hspace=0.22)
        for row, axes in enumerate(figure.subplots(rows, sharey=True, squeeze=False)[:, 0]):
            start_s = int(time_s[0]) + row * span_s // rows
            _draw_trace(axes, played, start_s, start_s + span_s // rows, units)
        return _uri(figure)


def error_grids(before: Scored, after: Scored, units: Units) -> str:
    parkes = (*grids.PARKES_UPPER[1], *grids.PARKES_LOWER[1])
    kinds = (("Clarke", grids.CLARKE_LINES, _CLARKE_LABELS), ("Parkes type 1", parkes, _PARKES_LABELS))
    methods = (("raw sensor", before, COLOURS["sensor"]), ("PGMS", after, COLOURS["estimate"]))
    scale = units.per_mgdl
    top_mgdl = max(_GRID_MGDL, before.reference_mgdl.max(), before.value_mgdl.max(), after.value_mgdl.max())
    with matplotlib.rc_context(_STYLE):
        figure = Figure((8, 8))
        figure.subplots_adjust(0.08, 0.06, 0.99, 0.96, wspace=0.22, hspace=0.26)
        for row, (title, borders, labels) in zip(figure.subplots(2, 2), kinds, strict=True):
            for axes, (name, scored, colour) in zip(row, methods, strict=True):
                for border in borders:
                    axes.plot(*(np.array(border).T * scale), color="#444", linewidth=0.7)
                for zone, (x, y) in labels.items():
                    axes.text(x * scale, y * scale, zone, weight="bold", color="#444")
                points = scored.reference_mgdl * scale, scored.value_mgdl * scale
                axes.scatter(*points, s=9, color=colour, alpha=0.5, linewidth=0, rasterized=True)
                axes.set(xlim=(0, top_mgdl * scale), ylim=(0, top_mgdl * scale), aspect=1)
                axes.set(title=f"{title}: {name}", xlabel=f"Finger-stick, {units.name}", ylabel=units.name)
        return _uri(figure)


def _draw_trace(axes: Axes, played: Replay, start_s: int, end_s: int, units: Units) -> None:
    recording, scale = played.recording, units.per_mgdl

    def dates(time_s: Ints) -> Floats:
        return np.asarray(
            date2num([recording.clock.local(each).replace(tzinfo=None) for each in time_s.tolist()])
        )

    shown = (recording.sensor.time_s >= start_s) & (recording.sensor.time_s <= end_s)
    x = dates(recording.sensor.time_s[shown])
    # A NaN after each gap keeps lines from crossing time that nobody measured.
    gaps = np.flatnonzero(np.diff(recording.sensor.time_s[shown]) > 2.5 * recording.interval_s) + 1
    x = np.insert(x, gaps, x[gaps - 1])

    def line(mgdl: Floats) -> Floats:
        return np.insert(np.where(np.isfinite(mgdl), mgdl, np.nan)[shown] * scale, gaps, np.nan)

    def strip(flags: Flags, bottom: float, colour: str) -> None:
        where = np.insert(flags[shown], gaps, False)
        where[1:] |= where[:-1] & np.insert(np.ones(shown.sum(), dtype=bool), gaps, False)[1:]
        axes.fill_between(
            x, bottom, bottom + 0.03, where, color=colour, lw=0, transform=axes.get_xaxis_transform()
        )

    axes.axhline(LOW_MGDL * scale, color=COLOURS["low"], linewidth=0.6, linestyle=":")
    axes.fill_between(
        x, line(played.lower_mgdl), line(played.upper_mgdl), color=COLOURS["estimate"], alpha=0.2, lw=0
    )
    axes.plot(x, line(recording.raw_mgdl), color=COLOURS["sensor"], linewidth=0.8)
    axes.plot(x, line(played.estimate_mgdl), color=COLOURS["estimate"], linewidth=1)
    for state in np.unique(played.state).tolist():
        strip(played.state == state, 0, COLOURS[state])
    strip(played.alert == "low", 0.04, COLOURS["low"])
    sticks_mgdl = np.select(
        [recording.sticks.mgdl == LO, recording.sticks.mgdl == HI], [20, 600], recording.sticks.mgdl
    )
    inside = (recording.sticks.time_s >= start_s) & (recording.sticks.time_s <= end_s)
    for chosen, fill in ((played.given & inside, COLOURS["stick"]), (~played.given & inside, "white")):
        points = dates(recording.sticks.time_s[chosen]), sticks_mgdl[chosen] * scale
        axes.scatter(*points, s=20, facecolor=fill, edgecolor=COLOURS["stick"], zorder=3)
    locator = AutoDateLocator()
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    highest_mgdl = np.nanmax(np.concatenate([played.upper_mgdl, recording.raw_mgdl, sticks_mgdl, [200]]))
    axes.set(xlim=dates(np.array([start_s, end_s])), ylim=(0, 1.03 * highest_mgdl * scale), ylabel=units.name)


def _uri(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
