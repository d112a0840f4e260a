"""Fitted models to a verified bundle."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from pgms_trainer.curve import CHANGES_MILLI, INPUT_NAMES, VALUES_MGDL, inputs_of
from pgms_trainer.fitting.fit import Fitted
from pgms_trainer.recording import Recording

from . import table_builder
from .bundle import FORMAT, VERSION, Bundle, file_name
from .onnx_convert import convert


def pack(fitted: Fitted, recordings: Sequence[Recording], max_bytes: int) -> Bundle:
    models = fitted.models
    values_mgdl, changes = (axis.ravel() for axis in np.meshgrid(VALUES_MGDL, CHANGES_MILLI / 1000))
    # Every training row, and every point at which the curve will ever ask.
    checked = np.unique(
        models.held_in_span(np.vstack([fitted.examples.inputs, inputs_of(values_mgdl, changes)])), axis=0
    )
    files: dict[str, bytes] = {}
    differences: list[float] = []

    def add(stem: str, estimator: BaseEstimator) -> str:
        data, difference = convert(stem, estimator, checked)
        differences.append(difference)
        name = file_name(stem, ".onnx", data)
        files[name] = data
        return name

    used = [recording for recording in recordings if len(recording.pairs)]
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "inputs": [
            {"name": name, "least": least, "most": most}
            for name, least, most in zip(INPUT_NAMES, models.least, models.most, strict=True)
        ],
        "shared": {
            "model": "quadratic" if fitted.shared_helps else "none",
            "file": add("shared", fitted.shared),
        },
        "clusters": [
            {
                "label": cluster.label,
                "up_to_mgdl": edge_mgdl,
                "pairs": cluster.pairs,
                "model": "shared" if cluster.estimator is None else "adaboost",
                "file": None if cluster.estimator is None else add(f"cluster-{number}", cluster.estimator),
                "reason": cluster.reason,
            }
            for number, (cluster, edge_mgdl) in enumerate(
                zip(fitted.clusters, (*models.edges_mgdl, None), strict=True), 1
            )
        ],
        "onnx_difference": float(f"{max(differences):.1g}"),
        "tracker": fitted.constants,
        "trained_on": {
            "people": len({recording.person for recording in used}),
            "recordings": len(used),
            "pairs": len(fitted.examples),
            "synthetic": any(recording.synthetic for recording in used),
            "fingerprints": sorted({mark for recording in used for mark in recording.fingerprints()}),
        },
    }
    return table_builder.with_table(Bundle(manifest, files), max_bytes)
