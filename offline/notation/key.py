"""The key, from a network that hears every tonic alike."""

import numpy as np
from scipy.special import log_softmax

from . import networks

_POOLED = 4  # frames of chroma, a third of a second
_BLOCK = 75  # pooled frames
_LEAST_POOLED = 3
_LEAST_CONTRAST, _LEAST_LASTING_CONTRAST = 0.22, 0.09
_LEAST_SHARE, _MOST_IN_ONE_CLASS = 0.25, 0.6  # of all the chroma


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


def has_key(chroma: np.ndarray) -> bool:
    """Whether some pitch classes stand out, unlike noise; and last, unlike drums; and are several, unlike a hum."""
    count = len(chroma) // _POOLED
    if count < _LEAST_POOLED:
        return False
    classes = chroma[: count * _POOLED].sum(axis=1).reshape(count, _POOLED, 12)
    profile = classes.sum(axis=(0, 1))
    stand_out = _contrast(classes.mean(axis=1)) > max(_LEAST_CONTRAST, _LEAST_SHARE * profile.sum() / (count * _POOLED))
    last = _contrast(classes.min(axis=1)) > _LEAST_LASTING_CONTRAST
    return stand_out and last and profile.max() < _MOST_IN_ONE_CLASS * profile.sum()


def _contrast(classes: np.ndarray) -> float:
    """By how much the three strongest pitch classes of a frame usually exceed the weaker half."""
    ranked = np.sort(classes, axis=1)
    return float(np.mean(ranked[:, -3:].sum(axis=1) - ranked[:, :6].sum(axis=1) / 2))
