"""Draws the README's picture from a virtual person: `python docs/picture.py`."""

import tempfile
from pathlib import Path

import pgms
from pgms._report.charts import trace_figure
from pgms_data.data import recordings_of
from pgms_data.schedule import TWELVE_HOURS_S
from pgms_device.settings import Settings
from pgms_edge.bundle.bundle import load
from pgms_edge.text import units_of
from pgms_sim.replay import replay

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        pgms.train(pgms.virtual(people=10, days=5), folder)
        [person] = recordings_of(pgms.virtual(days=3, seed=2, traits={"bias": -0.3, "bias_sd": 0}))
        figure = trace_figure(
            replay(person, load(Path(folder)).model(), Settings(), TWELVE_HOURS_S), units_of("mg/dL")
        )
    key = "Synthetic. Grey: raw sensor. Blue: PGMS, with its 90 % range. "
    key += "Dots: finger-sticks, given (filled) or withheld."
    figure.axes[0].set_title(key, fontsize=10)
    figure.axes[0].set_xlabel("Strips: low alerts (red), and the state")
    figure.savefig(Path(__file__).with_name("trace.png"), dpi=90, bbox_inches="tight")
