"""A small U-Net that says how much of each time-frequency cell is drums, bass, voice or anything else."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.models.weights import Weights, load_weights
from ...realtime.naming.scorer import softmax

FAMILIES = ("drums", "bass", "voice", "other")
BINS = 256
"""The network hears this many bins of `nsgt.SCALE`, up to 15.5 kHz."""
PLANES = 8
DILATIONS = {"middle1": (1, 1), "middle2": (2, 2), "deep1": (1, 2), "deep2": (2, 5), "deep3": (5, 1)}
"""In frames and bins, at the layer's own resolution."""

_BASSES = ("electric_bass", "double_bass")
_FLOOR = 1e-7


def family(instrument: str) -> int:
    name = "bass" if instrument in _BASSES else instrument
    return FAMILIES.index(name if name in FAMILIES else "other")


def planes(power: np.ndarray) -> np.ndarray:
    """The network's input, (frames, BINS, PLANES), for power (frames, bins) at any level."""
    power = np.pad(power[:, :BINS], ((0, 0), (0, max(0, BINS - power.shape[1]))))
    frames = power.mean(axis=1)
    loud = float(frames @ frames.astype(float)) / (frames.sum() + 1e-30) + 1e-30
    level = np.log10(power / np.float32(loud) + np.float32(_FLOOR))
    usual = np.average(level, axis=0, weights=np.minimum(frames / loud, 0.1) + 1e-9).astype(np.float32)
    place = np.broadcast_to(np.linspace(-1, 1, BINS, dtype=np.float32), level.shape)
    columns = [level / 2 + 1, level - usual, place, np.exp(-8 * (place + 1))]
    columns += [2 * (level - uniform_filter1d(level, size, axis=0)) for size in (5, 21)]
    columns += [2 * (level - uniform_filter1d(level, 9, axis=1)), np.sqrt(10 ** (level / 2))]
    return np.stack(columns, axis=-1)


def shares(power: np.ndarray, weights: Weights | None = None) -> np.ndarray:
    """Each family's share of each cell, (frames, bins, FAMILIES). Bins above the network's repeat its highest."""
    net = weights or load_weights("families")
    fine = _layer(net, "fine", np.pad(planes(power), ((0, -len(power) % 4), (0, 0), (0, 0)), "edge"))
    middle = _layer(net, "down1", _fold(fine))
    middle = middle + _layer(net, "middle1", middle)
    deep = _layer(net, "down2", _fold(middle))
    deep = deep + _layer(net, "deep1", deep)
    whole = _layer(net, "gather", _layer(net, "squeeze", deep).reshape(len(deep), 1, -1))
    deep = deep + _layer(net, "expand", _layer(net, "scatter", whole).reshape(len(deep), BINS // 4, -1))
    deep = deep + _layer(net, "deep2", deep)
    deep = deep + _layer(net, "deep3", deep)
    middle = middle + _unfold(_layer(net, "up2", deep))
    middle = middle + _layer(net, "middle2", middle)
    fine = _layer(net, "blend", fine + _unfold(_layer(net, "up1", middle)))
    odds = softmax(fine[: len(power)] @ net["answer.weight"].T + net["answer.bias"])
    above = np.repeat(odds[:, -8:].mean(axis=1, keepdims=True), max(0, power.shape[1] - BINS), axis=1)
    return np.concatenate([odds, above], axis=1)[:, : power.shape[1]]


def _layer(net: Weights, name: str, cells: np.ndarray) -> np.ndarray:
    """A dense layer or a 3 × 3 convolution, by the shape of its weights, then ReLU."""
    weight, (frames, bins, size) = net[f"{name}.weight"], cells.shape
    if weight.ndim == 2:
        out = (cells.reshape(-1, size) @ weight.T).reshape(frames, bins, -1)
    else:
        across, up = DILATIONS.get(name, (1, 1))
        padded = np.pad(cells, ((across, across), (up, up), (0, 0)))
        out = np.zeros((frames, bins, len(weight)), np.float32)
        for i, j in np.ndindex(3, 3):
            shifted = padded[i * across : i * across + frames, j * up : j * up + bins]
            out += shifted @ np.ascontiguousarray(weight[:, :, i, j].T)
    return np.maximum(out + net[f"{name}.bias"], 0)


def _fold(cells: np.ndarray) -> np.ndarray:
    """Each square of four cells as one."""
    frames, bins, _ = cells.shape
    return cells.reshape(frames // 2, 2, bins // 2, -1).swapaxes(1, 2).reshape(frames // 2, bins // 2, -1)


def _unfold(cells: np.ndarray) -> np.ndarray:
    frames, bins, _ = cells.shape
    return cells.reshape(frames, bins, 2, -1).swapaxes(1, 2).reshape(2 * frames, 2 * bins, -1)
