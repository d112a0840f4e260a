"""Correction in hindsight on Shanghai, with people held out, and the paper's study."""

import pgms
from measure import TWELVE_HOURS, data, print_methods


def main() -> None:
    shanghai = pgms.read(data("shanghai"))
    result = pgms.retrofit(shanghai, stick_every=TWELVE_HOURS, cross_validate=True, study=True)
    print_methods("Shanghai, the finger-sticks not given", result)
    for level in result["study"] or []:
        medians = "  ".join(
            f"{key} {each['mard_pct']['median']:.1f}" for key, each in level["methods"].items()
        )
        print(f"  {level['sticks'] or 'all (in-sample)'} a run, {level['runs']} runs; median MARD: {medians}")
    print_methods("With the starter", pgms.retrofit(shanghai, stick_every=TWELVE_HOURS), "smoother")


if __name__ == "__main__":
    main()
