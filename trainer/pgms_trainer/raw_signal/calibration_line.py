"""Fits a calibration from raw channels straight to glucose, for a sensor that needs no anchor.

A spot-check sensor is one: nothing stays on the skin, so one calibration serves every check.
"""

import warnings
from typing import Any

import numpy as np
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import GroupKFold, KFold

from pgms_data.recording import Floats, Ints, Recording
from pgms_device.model.signal_line import ENOUGH_EVIDENCE, fit_line

from ..errors import TooFewPairs
from .anchoring import signal_spec

_LEAST_PAIRS = 6
_FOLDS = 5
_PAIRS_FOR_OWN_OFFSET = 4
# One signal has a value wherever its line gives from the first of these to the second.
_REACH = {False: (-100.0, 1000.0), True: (np.log(5), np.log(2000))}
_NEARLY_PROPORTIONAL = 0.5


class Pairs:
    """The channels and the finger-stick of each pair that has all channels, and whose it is."""

    def __init__(self, runs: list[Recording]) -> None:
        channels = np.vstack([each.channels.values[each.pairs.reading] for each in runs])
        stick_mgdl = np.concatenate([each.sticks.mgdl[each.pairs.stick] for each in runs])
        people = np.concatenate([[each.person] * len(each.pairs) for each in runs])
        whole = ~np.isnan(channels).any(axis=1)
        self.channels: Floats = channels[whole]
        self.stick_mgdl: Floats = stick_mgdl[whole]
        self.person: Ints = np.unique(people[whole], return_inverse=True)[1]
        if whole.sum() < _LEAST_PAIRS:
            raise TooFewPairs(
                f"too few pairs: a calibration needs {_LEAST_PAIRS} with a value in every signal column, "
                f"and has {whole.sum()}"
            )

    def within_people(self, values: Floats) -> Floats:
        """Less each person's mean, if people have enough pairs for that: their skin offsets the signal."""
        counts = np.bincount(self.person)
        if np.mean(counts[self.person] >= _PAIRS_FOR_OWN_OFFSET) < 0.5:
            return np.asarray(values - values.mean())
        return np.asarray(values - (np.bincount(self.person, values) / counts)[self.person])


def is_proportional(runs: list[Recording]) -> bool:
    """Whether the one signal rises about in step with glucose, as an electrode's current does."""
    pairs = Pairs(runs)
    if pairs.channels.min() <= 0:
        return False
    signal, glucose = (pairs.within_people(np.log(each)) for each in (pairs.channels[:, 0], pairs.stick_mgdl))
    return bool(signal @ glucose > _NEARLY_PROPORTIONAL * (glucose @ glucose))


def fit_calibration(runs: list[Recording], blind: bool) -> tuple[dict[str, Any], dict[str, Any], Floats]:
    """The spec of a `line`, facts to tell the user, and the rows that its export is checked on."""
    pairs = Pairs(runs)
    count, facts = pairs.channels.shape[1], dict[str, Any]()
    line = fit_line(pairs.channels[:, 0].tolist(), pairs.stick_mgdl.tolist()) if count == 1 else None
    log_signal, log_mgdl = (line["log_signal"], line["log_mgdl"]) if line else (False, True)
    x = np.log(pairs.channels) if log_signal else pairs.channels
    y = np.log(pairs.stick_mgdl) if log_mgdl else pairs.stick_mgdl
    weights, spans = np.zeros(count), x.mean(axis=0) + np.outer([-2.5, 2.5], np.ptp(x, axis=0))
    if line and not blind:
        own_x, own_y = pairs.within_people(x[:, 0]), pairs.within_people(y)
        several = pairs.person.max() > 0 and own_x.any()
        weights[0] = own_x @ own_y / (own_x @ own_x) if several else line["slope"]
        if weights[0]:
            spans = np.sort(x.mean() + (np.array(_REACH[log_mgdl]) - y.mean()) / weights[0])[:, None]
        facts = {"rises": bool(weights[0] > 0), "fits_pairs": line["evidence"] >= ENOUGH_EVIDENCE}
    elif count > 1 and not blind:
        weights = _elastic_net(x, y, pairs.person)
    terms = [[at, *_rounded(weights[at], *spans[:, at]), 0, 0] for at in np.flatnonzero(weights).tolist()]
    centred = x - spans.mean(axis=0)
    level = _rounded(np.median(y - centred @ weights))[0]
    return (
        signal_spec("line", count, terms=terms, level=level, log_signal=log_signal, log_mgdl=log_mgdl),
        facts,
        centred,
    )


def _elastic_net(x: Floats, y: Floats, person: Ints) -> Floats:
    scale = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1)
    folds = GroupKFold(_FOLDS).split(y, groups=person) if person.max() >= _FOLDS else KFold(_FOLDS).split(y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the weakest penalties need not converge: they lose anyway
        net = ElasticNetCV(l1_ratio=(0.1, 0.5, 1.0), alphas=20, cv=list(folds)).fit(
            (x - x.mean(axis=0)) / scale, y
        )
    return np.asarray(net.coef_ / scale)


def _rounded(*values: float) -> list[float]:
    return [float(f"{value:.7g}") for value in values]
