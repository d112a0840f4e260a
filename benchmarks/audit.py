"""The papers' protocol beside its controls, on two real data sets and two virtual sensors."""

import pgms
from measure import data


def main() -> None:
    sets = {
        "Shanghai": pgms.read(data("shanghai")),
        "D1NAMO": pgms.read(data("d1namo"), data("d1namo_wearable_5min.csv")),
        **{name: pgms.virtual(sensor=name, people=20) for name in ("noninvasive-17", "noninvasive-24")},
    }
    for title, recordings in sets.items():
        result = pgms.audit(recordings)
        deployable = result["deployable"] or {}
        print(f"{title}: {result['test_pairs']} test pairs; deployable {deployable['mard_pct']:.1f}", end="")
        print(
            f" ({deployable['lows_alerted']} of {deployable['lows']}, {deployable['false_low_alerts']} false)"
        )
        for paper in result["papers"].values():
            print(f"  {paper['title']}")
            for way, each in paper["ways"].items():
                lows = f"{each['lows_alerted']} of {each['lows']}, {each['false_low_alerts']} false"
                print(f"    {way:14}{each['mard_pct']:5.1f} ({lows})")


if __name__ == "__main__":
    main()
