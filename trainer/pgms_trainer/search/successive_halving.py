"""Searches each family's grid by successive halving.

Every candidate gets a small budget, and the best 20 % are refitted with a larger one. Candidates that differ
only in a setting with no effect, or only in their number of trees, are fitted once.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import joblib
import numpy as np
import sklearn
from sklearn.model_selection import ParameterGrid

from pgms_data.recording import Floats, Ints
from pgms_edge.bundle.curve import Inputs

from .families import Point, family_named
from .presets import Grid
from .workers import Task, Workers

_FINALISTS = 3
_KEPT_SHARE = 1 / 5
_FIRST_EFFORT = 5
_EFFORT_GROWTH = 3
_LEAST_TRAINING_ROWS = 8


@dataclass(frozen=True)
class Problem:
    """Each row is scored by a model that was fitted on the other folds."""

    inputs: Inputs
    target: Floats
    fold: Ints

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.inputs.tobytes() + self.target.tobytes() + self.fold.tobytes()).hexdigest()


@dataclass(frozen=True)
class Score:
    """`gain` is the mean fall in absolute error, against predicting zero."""

    point: Point
    gain: float
    standard_error: float


@dataclass
class _Heat:
    """One family on one problem. `lines` are the points still in the race, without their effort."""

    problem: Problem
    family: str
    lines: list[Point]
    efforts: list[int]

    def points(self, line: Point, efforts: list[int]) -> list[Point]:
        name = family_named(self.family).effort
        return [line | {name: effort} for effort in efforts] if name and efforts else [line]


def race(problems: Sequence[Problem], grids: Mapping[str, Grid], workers: Workers) -> list[dict[str, Score]]:
    """For each problem, the best of each family that could be fitted."""
    entries = {family: _entries(family, grid) for family, grid in grids.items()}
    heats = [_Heat(problem, family, *entries[family]) for problem in problems for family in grids]
    effort = _FIRST_EFFORT
    while crowded := [heat for heat in heats if heat.efforts and len(heat.lines) > _FINALISTS]:
        efforts = [[min(effort, heat.efforts[-1])] for heat in crowded]
        for heat, scores in zip(crowded, _run(crowded, efforts, workers), strict=True):
            order = np.argsort([-each[0].gain for each in scores], kind="stable")
            heat.lines = [heat.lines[at] for at in order[: max(int(len(order) * _KEPT_SHARE), _FINALISTS)]]
        effort *= _EFFORT_GROWTH
    finals = _run(heats, [heat.efforts for heat in heats], workers)
    best: dict[int, dict[str, Score]] = {id(problem): {} for problem in problems}
    for heat, scores in zip(heats, finals, strict=True):
        winner = max((score for line in scores for score in line), key=lambda score: score.gain)
        if np.isfinite(winner.gain):
            best[id(heat.problem)][heat.family] = winner
    return [best[id(problem)] for problem in problems]


def _entries(name: str, grid: Grid) -> tuple[list[Point], list[int]]:
    family = family_named(name)
    points = ParameterGrid({key: values for key, values in grid.items() if key != family.effort})
    distinct = {repr(line): line for line in map(family.essence, points)}
    efforts = sorted(np.array(grid.get(family.effort or "", ()), dtype=int).tolist())
    return list(distinct.values()), efforts


def _run(heats: list[_Heat], efforts: list[list[int]], workers: Workers) -> list[list[list[Score]]]:
    """By heat, line and effort."""
    jobs = [[heat.points(line, own) for line in heat.lines] for heat, own in zip(heats, efforts, strict=True)]
    tasks = [
        Task(
            f"{sklearn.__version__} {heat.problem.digest} {heat.family} {_spelled(points)}",
            _gains,
            (heat.problem, heat.family, points),
        )
        for heat, lines in zip(heats, jobs, strict=True)
        for points in lines
    ]
    results = iter(workers.run(tasks))
    return [
        [[Score(point, *pair) for point, pair in zip(points, next(results), strict=True)] for points in lines]
        for lines in jobs
    ]


def _spelled(points: list[Point]) -> str:
    """A regressor prints only some of its settings."""
    return str(joblib.hash(points) if "estimator" in points[0] else points)


def _gains(problem: Problem, name: str, points: list[Point]) -> list[list[float]]:
    """The mean gain and its standard error for each of `points`, which differ in their rising effort."""
    family, gains = family_named(name), np.zeros((len(points), len(problem.target)))
    tested = np.zeros(len(problem.target), dtype=bool)
    for number in np.unique(problem.fold):
        held_out = problem.fold == number
        if (~held_out).sum() < _LEAST_TRAINING_ROWS:
            continue
        tested |= held_out
        larger, target = None, problem.target[held_out]
        for row, point in reversed(list(enumerate(points))):
            try:
                fitted = None if larger is None else family.with_effort(larger, point[family.effort or ""])
                if fitted is None:
                    larger = fitted = family.fit(point, problem.inputs[~held_out], problem.target[~held_out])
                with np.errstate(all="ignore"):
                    gains[row, held_out] = np.abs(target) - np.abs(
                        target - fitted.predict(problem.inputs[held_out])
                    )
            except ValueError:  # it diverged, or it has more neighbours than rows
                gains[row] = np.nan
    usable = [own[tested] if tested.any() and (np.abs(own) < 10).all() else None for own in gains]
    return [
        [-np.inf, 0] if own is None else [float(own.mean()), float(own.std() / np.sqrt(len(own)))]
        for own in usable
    ]
