"""Cross-validated accuracy on Shanghai and D1NAMO, the starter's, and what context is worth."""

import tempfile
from pathlib import Path

import pgms
from measure import TWELVE_HOURS, data, print_methods


def main() -> None:
    shanghai = pgms.read(data("shanghai"))
    result = pgms.evaluate(shanghai, stick_every=TWELVE_HOURS)
    print_methods("Shanghai", result)
    keen = pgms.evaluate(shanghai, stick_every=TWELVE_HOURS, settings={"low_probability_pct": 10})
    print_methods("Shanghai, low_probability_pct=10", keen, "pgms")
    print_methods("Shanghai, the starter", pgms.simulate(shanghai, stick_every=TWELVE_HOURS), "pgms")
    print_methods("D1NAMO", pgms.evaluate(data("d1namo"), stick_every=TWELVE_HOURS))
    with_context = {
        "D1NAMO": pgms.read(data("d1namo"), data("d1namo_wearable_5min.csv")),
        "Virtual wrist sensor": pgms.virtual(sensor="noninvasive-wrist", people=15, days=5),
    }
    for title, recordings in with_context.items():
        with tempfile.TemporaryDirectory() as folder:
            trained = pgms.train(recordings, Path(folder), recipe=pgms.Recipe(context=["all"]))
        print_methods(f"{title}, with context", trained["held_out"])
        context = trained["context"] or {}
        print(
            f"  {context['pairs']} pairs with context: {context['reason']}; on a board: {context['network']}"
        )


if __name__ == "__main__":
    main()
