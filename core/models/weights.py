"""The shipped networks' weights."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

MODELS = Path(__file__).parent

Weights = Mapping[str, np.ndarray]


@cache
def load_weights(name: str, folder: Path = MODELS) -> Weights:
    with np.load(folder / f"{name}.npz", allow_pickle=False) as stored:
        return dict(stored)
