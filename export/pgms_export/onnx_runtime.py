"""Runs an ONNX model. Needs onnxruntime and NumPy alone."""

import numpy as np
import onnxruntime

from pgms_trainer.curve import Inputs, Predict
from pgms_trainer.errors import InputError
from pgms_trainer.recording import Floats

INPUT_NAME = "inputs"


def predictor(model: bytes, name: str = "the model") -> Predict:
    options = onnxruntime.SessionOptions()
    # One thread gives the same sums on every machine, and none spins while the device is idle.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    try:
        session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # onnxruntime's errors share no base class
        raise InputError(f"{name}: onnxruntime cannot load this model ({error})") from error

    def predict(inputs: Inputs) -> Floats:
        return np.asarray(session.run(None, {INPUT_NAME: inputs})[0], dtype=np.float64).ravel()

    return predict
