"""The consensus figures. docs/reference/report.md gives each definition."""

from collections.abc import Iterator
from typing import NamedTuple, TypedDict

import numpy as np

from ..recording import Floats
from .trace import DAY_S, Trace

BANDS = ("very_low", "low", "in_range", "high", "very_high")
LOW_MGDL, VERY_LOW_MGDL = 70, 54
# 10.0 and 13.9 mmol/L are a little over 180 and 250 mg/dL, and belong to the band below. 3.0 is 54.05.
HIGH_MGDL, VERY_HIGH_MGDL, _TIGHT_MGDL = 180.2, 250.45, 140.55
PERCENTILES = (5, 25, 50, 75, 95)
PROFILE_STEP_S = 900

_GRI_WEIGHTS = (3.0, 2.4, 0, 0.8, 1.6)
_EPISODE_S = 15 * 60
# Readings 5 minutes apart come a few seconds early or late.
_JITTER_S = 30
_SWING_GAP_S = 3600
_PROFILE_REACH_S = 1800
_LEAST_PROFILE_READINGS = 3


class Episode(NamedTuple):
    local_s: int
    minutes: int
    lowest_mgdl: float


class Metrics(TypedDict):
    time_in_ranges_pct: dict[str, float]
    time_in_tight_range_pct: float
    mean_mgdl: float
    sd_mgdl: float
    cv_pct: float
    gmi_pct: float
    gri: float
    lbgi: float
    hbgi: float
    mage_mgdl: float | None
    low_episodes: int
    very_low_episodes: int


def metrics(trace: Trace) -> Metrics:
    mgdl = trace.mgdl
    band = np.sum([mgdl >= VERY_LOW_MGDL, mgdl >= LOW_MGDL, mgdl > HIGH_MGDL, mgdl > VERY_HIGH_MGDL], axis=0)
    shares_pct = [100 * trace.mean(band == number) for number in range(len(BANDS))]
    mean_mgdl = trace.mean(mgdl)
    sd_mgdl = float(np.sqrt(trace.mean((mgdl - mean_mgdl) ** 2) * len(mgdl) / max(len(mgdl) - 1, 1)))
    risk = 1.509 * (np.log(mgdl) ** 1.084 - 5.381)
    swings_mgdl = [
        each for rows in trace.stretches(_SWING_GAP_S) for each in _swings(mgdl[rows].tolist(), sd_mgdl)
    ]
    return Metrics(
        time_in_ranges_pct=dict(zip(BANDS, shares_pct, strict=True)),
        time_in_tight_range_pct=100 * trace.mean((mgdl >= LOW_MGDL) & (mgdl <= _TIGHT_MGDL)),
        mean_mgdl=mean_mgdl,
        sd_mgdl=sd_mgdl,
        cv_pct=100 * sd_mgdl / mean_mgdl,
        gmi_pct=3.31 + 0.02392 * mean_mgdl,
        gri=min(float(np.dot(shares_pct, _GRI_WEIGHTS)), 100),
        lbgi=10 * trace.mean(np.minimum(risk, 0) ** 2),
        hbgi=10 * trace.mean(np.maximum(risk, 0) ** 2),
        mage_mgdl=float(np.mean(swings_mgdl)) if swings_mgdl else None,
        low_episodes=len(episodes(trace, LOW_MGDL)),
        very_low_episodes=len(episodes(trace, VERY_LOW_MGDL)),
    )


def episodes(trace: Trace, under_mgdl: float) -> list[Episode]:
    """One starts with 15 minutes under the limit, and ends with 15 over it or a gap as long."""
    low, ends_s = trace.mgdl < under_mgdl, trace.time_s + trace.span_s
    joined = low[1:] & low[:-1] & (trace.time_s[1:] - ends_s[:-1] < _EPISODE_S - _JITTER_S)
    firsts, lasts = (np.flatnonzero(low & ~np.pad(joined, side)) for side in ((1, 0), (0, 1)))
    found: list[list[int]] = []
    for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True):
        if found and trace.time_s[first] - ends_s[found[-1][1]] < _EPISODE_S - _JITTER_S:
            found[-1][1] = last
        elif ends_s[last] - trace.time_s[first] >= _EPISODE_S - _JITTER_S:
            found.append([first, last])
    return [
        Episode(
            int(trace.local_s[a]),
            round((ends_s[b] - trace.time_s[a]) / 60),
            float(trace.mgdl[a : b + 1].min()),
        )
        for a, b in found
    ]


def profile(trace: Trace) -> Floats:
    """A row per percentile and a column per quarter hour, from the readings within half an hour of it."""
    columns = np.full((DAY_S // PROFILE_STEP_S + 1, len(PERCENTILES)), np.nan)
    clock_s = trace.local_s % DAY_S
    for step in range(len(columns)):
        near = np.abs((clock_s - step * PROFILE_STEP_S + DAY_S // 2) % DAY_S - DAY_S // 2) <= _PROFILE_REACH_S
        if near.sum() >= _LEAST_PROFILE_READINGS:
            columns[step] = np.percentile(
                trace.mgdl[near], PERCENTILES, weights=trace.span_s[near], method="inverted_cdf"
            )
    return columns.T


def hourly_coverage(trace: Trace) -> Floats:
    """The measured time in each hour of the day, as a share of the best covered hour's."""
    seconds = np.bincount(trace.local_s % DAY_S // 3600, trace.span_s, 24)
    return np.asarray(seconds / seconds.max())


def _swings(mgdl: list[float], least_mgdl: float) -> Iterator[float]:
    """The heights between turning points. A turn counts once glucose has come back by `least_mgdl`."""
    lowest = highest = mgdl[0]
    turn, direction = None, 0
    for value in mgdl:
        lowest, highest = min(lowest, value), max(highest, value)
        rises, falls = (
            direction <= 0 and value - lowest > least_mgdl,
            direction >= 0 and highest - value > least_mgdl,
        )
        if rises or falls:
            extreme = lowest if rises else highest
            if turn is not None:
                yield abs(extreme - turn)
            # The first extreme may be only where the stretch begins.
            turn = extreme if direction or extreme != mgdl[0] else None
            direction, lowest, highest = 1 if rises else -1, value, value
