"""The whole fit: shared model, cluster models, tracker constants, ranges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from threadpoolctl import threadpool_limits

from pgms_device.glucose import clip
from pgms_device.model import CONSTANTS, STARTER_CONSTANTS, Model, no_curve
from pgms_device.settings import Settings
from pgms_device.tracker import POPULATION_SLOPES

from ..clusters import PAPER_EDGES_MGDL
from ..curve import Curve, ErrorModels, Inputs
from ..errors import InputError
from ..recording import Floats, Recording
from .boosting import Cluster, fit_clusters
from .examples import Examples, collect
from .mixed_model import MixedModel, Solution
from .ranges import range_multiples

LEAST_PAIRS = 12
_SPAN_QUANTILES = (0.005, 0.995)


class TooFewPairs(InputError):
    pass


@dataclass(frozen=True)
class Fitted:
    shared: BaseEstimator
    shared_helps: bool
    clusters: list[Cluster]
    models: ErrorModels
    constants: dict[str, float]
    examples: Examples


def fit(recordings: Sequence[Recording], settings: Settings, stick_every_s: int) -> Fitted:
    """Deterministic. Ranges are calibrated for a finger-stick every `stick_every_s`."""
    examples = _examples(recordings, settings)
    least, most = np.quantile(examples.inputs, _SPAN_QUANTILES, axis=0).astype(np.float64).round(3)
    inputs = np.clip(examples.inputs, least, most).astype(np.float32)
    powers = PolynomialFeatures(2).fit(inputs)
    design = np.column_stack([powers.transform(inputs), examples.population_terms])

    # One thread: the matrices are small, and sums must come out the same on every run.
    with threadpool_limits(1):
        mixed = MixedModel(examples, examples.sensor_mgdl, examples.error, design)
        solution = mixed.fit()
        shared_helps = _helps(mixed, solution, examples)
        if not shared_helps:
            design = np.zeros_like(design)
            solution = MixedModel(examples, examples.sensor_mgdl, examples.error, design).fit()
        shared = _as_estimator(powers, solution.coefficients[: powers.n_output_features_], inputs)
        residual = examples.error - design @ solution.coefficients - solution.personal
        clusters = fit_clusters(examples, inputs, residual, PAPER_EDGES_MGDL)
        predictors = tuple(
            each.estimator.predict if each.estimator is not None else None for each in clusters
        )
        span = tuple(least.tolist()), tuple(most.tolist())
        models = ErrorModels(PAPER_EDGES_MGDL, *span, shared.predict, predictors)
        curve = Curve(models)
        slopes = solution.coefficients[powers.n_output_features_ :]
        constants = _constants(
            examples, Model("fit", curve.correct, STARTER_CONSTANTS), slopes, stick_every_s
        )
    return Fitted(shared, shared_helps, clusters, models, constants, examples)


def fit_tracker_alone(recordings: Sequence[Recording], settings: Settings, stick_every_s: int) -> Model:
    """The baseline with fitted spreads and no population correction."""
    bare = Model("tracker", no_curve, STARTER_CONSTANTS)
    with threadpool_limits(1):
        constants = _constants(
            _examples(recordings, settings), bare, np.zeros(len(POPULATION_SLOPES)), stick_every_s
        )
    return Model(bare.name, no_curve, constants)


def _examples(recordings: Sequence[Recording], settings: Settings) -> Examples:
    examples = collect(recordings, settings)
    if len(examples) < LEAST_PAIRS:
        raise TooFewPairs(
            f"too few pairs: a fit needs {LEAST_PAIRS} usable finger-sticks, not counting any held out, "
            f"and has {len(examples)}. `pgms simulate` needs no training"
        )
    return examples


def _helps(mixed: MixedModel, solution: Solution, examples: Examples) -> bool:
    gain = 0.0
    for number in np.unique(examples.fold):
        held_out = examples.fold == number
        coefficients = mixed.coefficients_from(solution, ~held_out)
        gain += mixed.deviance(solution, 0 * coefficients, held_out)
        gain -= mixed.deviance(solution, coefficients, held_out)
    return gain > 0


def _as_estimator(powers: PolynomialFeatures, coefficients: Floats, inputs: Inputs) -> BaseEstimator:
    """scikit-learn has no mixed models, so the coefficients go into a pipeline that skl2onnx knows."""
    line = LinearRegression().fit(powers.transform(inputs), np.zeros(len(inputs)))
    line.coef_, line.intercept_ = coefficients.round(5), 0.0
    return make_pipeline(powers, line)


def _constants(examples: Examples, model: Model, slopes: Floats, stick_every_s: int) -> dict[str, float]:
    """The tracker's constants for what the finished curve leaves, with these population slopes."""
    base_mgdl = (
        np.array([model.correct(each.value_deci, each.change_milli) for each in examples.samples]) / 10
    )
    constants = _in_bounds(dict(zip(POPULATION_SLOPES, slopes.tolist(), strict=True)))
    error = np.log(examples.stick_mgdl / base_mgdl) - examples.population_terms @ list(constants.values())
    spreads = MixedModel(examples, base_mgdl, error, np.zeros((len(error), 0))).fit().constants
    constants = _in_bounds(STARTER_CONSTANTS | constants | spreads)
    multiples = range_multiples(examples, Model(model.name, model.correct, constants), stick_every_s)
    return _in_bounds(constants | multiples)


def _in_bounds(constants: dict[str, float]) -> dict[str, float]:
    return {name: clip(float(f"{value:.4g}"), *CONSTANTS[name][1:]) for name, value in constants.items()}
