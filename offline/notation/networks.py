"""The three small networks: `beats` hears frames, `bars` hears beats, and `keys` hears chroma."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ...core.models.weights import MODELS

if TYPE_CHECKING:
    from onnxruntime import InferenceSession


def run(name: str, inputs: np.ndarray) -> np.ndarray:
    """The logits for one sequence."""
    return np.asarray(_session(name).run(None, {"inputs": inputs[None].astype(np.float32)})[0])[0]


@cache
def _session(name: str) -> "InferenceSession":
    import onnxruntime  # a tenth of a second, which those who ask for no grid should not pay

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return onnxruntime.InferenceSession((MODELS / f"{name}.onnx").read_bytes(), options, ["CPUExecutionProvider"])
