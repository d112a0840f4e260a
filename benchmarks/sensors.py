"""Sensors with no glucose value of their own, each beside the controls that ignore it."""

from datetime import timedelta

import pgms
from measure import TWELVE_HOURS, data, print_methods


def main() -> None:
    multisensor = pgms.virtual(sensor="multisensor", people=20, days=3)
    print_methods(
        "Virtual multisensor, one finger-stick a run", pgms.evaluate(multisensor, stick_every=TWELVE_HOURS)
    )
    late = pgms.retrofit(multisensor, stick_every=timedelta(hours=2), cross_validate=True)
    print_methods("The same in hindsight, a finger-stick every 2 h", late)
    raman = pgms.evaluate(data("raman_ogtt"), stick_every=TWELVE_HOURS, recipe=pgms.Recipe(warmup_min=0))
    print_methods("Raman spectra", raman)
    current = pgms.read(data("exports/ipro2_utf16_isig.csv"), raw=True)
    print_methods("iPro2 electrode current, the starter", pgms.simulate(current, stick_every=TWELVE_HOURS))


if __name__ == "__main__":
    main()
