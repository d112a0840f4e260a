"""Fits the line from one raw signal to glucose, and weighs the evidence that the signal knows anything.

The line may be straight in the signal or in its log, and in glucose or in its log, so it can bend.
The evidence is the log Bayes factor of the line against the finger-sticks' mean, with Zellner's g-prior.
It may be looked at after every pair: noise ever reaches a factor of B with a chance of about 1/B at most.
"""

from math import exp, log, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Line = dict[str, Any]

ENOUGH_EVIDENCE = 7.6  # a factor of 2,000
LEAST_PAIRS = 5
# The prior allows for a signal that varies twice as much as its noise, and for one that varies tenfold.
_G = (4, 100)
# A bend must earn its place. A power law costs less, since a proportional sensor is one.
_BEND_COST = 1.5
_PAIRS_PER_OUTLIER = 7


def fit_line(signals: list[float], sticks_mgdl: list[float]) -> "Line | None":
    """The likeliest line through these pairs, which are in time order. None if either side is constant."""
    best = None
    for log_signal in (False, True)[: 1 + (min(signals) > 0)]:
        for log_mgdl in (False, True):
            xs = [log(each) for each in signals] if log_signal else signals
            ys = [log(each) for each in sticks_mgdl] if log_mgdl else sticks_mgdl
            if line := _robust(list(zip(xs, ys))):
                line["evidence"] -= _BEND_COST if log_signal != log_mgdl else _BEND_COST / 3 * log_signal
                if best is None or line["evidence"] > best["evidence"]:
                    best = dict(line, log_signal=log_signal, log_mgdl=log_mgdl)
    return best


def line_mgdl(line: "Line", signal: float) -> float:
    x = log(max(signal, 1e-30)) if line["log_signal"] else signal
    level: float = line["level"] + line["slope"] * (x - line["centre"])
    return exp(min(level, 20)) if line["log_mgdl"] else level


def _robust(points: list[tuple[float, float]]) -> "Line | None":
    """A few wild pairs may be left out. Each costs the evidence that picking it could have faked."""
    best = line = _least_squares(points)
    cost = 0.0
    for _ in range(min(len(points) // _PAIRS_PER_OUTLIER, 4)):
        if not (line and best):
            break
        misses = [abs(y - line["level"] - line["slope"] * (x - line["centre"])) for x, y in points]
        cost += log(10 * len(points))
        points.pop(misses.index(max(misses)))
        if (line := _least_squares(points)) and line["evidence"] - cost > best["evidence"]:
            best = dict(line, evidence=line["evidence"] - cost)
    return best


def _least_squares(points: list[tuple[float, float]]) -> "Line | None":
    count = len(points)
    centre, level = sum([x for x, _ in points]) / count, sum([y for _, y in points]) / count
    xx = sum([(x - centre) ** 2 for x, _ in points])
    yy = sum([(y - level) ** 2 for _, y in points])
    if count < 3 or xx <= 1e-11 * count * centre * centre or yy <= 1e-11 * count * level * level:
        return None
    slope = sum([(x - centre) * (y - level) for x, y in points]) / xx
    misses = [y - level - slope * (x - centre) for x, y in points]
    unexplained = sum([each * each for each in misses]) / yy
    # Two things that merely drift together agree in level, but not in their changes from pair to pair.
    moves = sum([(points[at][1] - points[at - 1][1]) ** 2 for at in range(1, count)])
    left = sum([(misses[at] - misses[at - 1]) ** 2 for at in range(1, count)])
    share = max(unexplained, min(left / moves, 1) / 1.25)
    evidence = max([(count - 2) * log(1 + g) - (count - 1) * log(1 + g * share) for g in _G]) / 2 - log(
        len(_G)
    )
    sd = sqrt(unexplained * yy / (count - 2))
    return {
        "centre": centre,
        "level": level,
        "slope": slope,
        "sd": sd,
        "r": sqrt(max(1 - unexplained, 0)),
        "evidence": evidence,
    }
