"""The glucose axis that the charts in a terminal share."""

from typing import Any

from pgms_edge.text import Units


def glucose_axis(plot: Any, x_limits: list[float], values_mgdl: list[float], units: Units) -> None:
    """For a plotext chart whose values are in mg/dL: its scale, its labels and the low limit."""
    top_mgdl = max(200, *values_mgdl) if values_mgdl else 200
    ticks_mgdl = [each for each in (70, 120, 180, 250, 350, 450) if each <= top_mgdl]
    plot.plot(x_limits, [ticks_mgdl[0]] * 2, marker="-", color="red")
    plot.xlim(*x_limits)
    plot.ylim(30, top_mgdl)
    ticks_mgdl.reverse()  # where labels share a row the last one shows, and that must be the low limit
    plot.yticks(ticks_mgdl, [units.text(each) for each in ticks_mgdl])
