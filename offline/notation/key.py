"""The key, from a network that hears every tonic alike and from the profile of the pitch classes."""

import numpy as np
from scipy.special import log_softmax

from . import networks

_POOLED = 4  # frames of chroma, a third of a second
_BLOCK = 75  # pooled frames


def key_features(chroma: np.ndarray) -> np.ndarray:
    """(frames, registers, 12), each frame near unit length unless it is quiet."""
    count = len(chroma) // _POOLED
    pooled = chroma[: count * _POOLED].astype(np.float32).reshape(count, _POOLED, -1, 12).mean(axis=1)
    sizes = np.sqrt(np.sum(pooled**2, axis=(1, 2), keepdims=True))
    return pooled / (sizes + 0.3 * sizes.mean() + 1e-3)


def key_evidence(chroma: np.ndarray) -> np.ndarray:
    """Log likelihoods of C major to B major and then C minor to B minor, which add up from one stretch to the next."""
    if len(chroma) < _POOLED:
        return np.zeros(24)
    frames = key_features(chroma)
    blocks = np.array_split(frames, max(1, round(len(frames) / _BLOCK)))
    return np.sum([log_softmax(networks.run("keys", block)) * block.sum() for block in blocks], axis=0)


def has_pitches(chroma: np.ndarray) -> bool:
    return True
