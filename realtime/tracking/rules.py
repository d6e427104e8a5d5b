"""The decoder's thresholds, for each latency and for files."""

from typing import NamedTuple

import numpy as np

from ...core.settings import Settings


class Rules(NamedTuple):
    """Thresholds are probabilities, and times are frames."""

    earliest: float = 0
    """No younger note starts, however sure: its loudness and timbre are still unknown."""
    wait: float = 12
    """The age from which `onset` decides whether a note starts."""
    onset: float = 0.75
    haste: float = 0.4
    """How much more, or less, a note needs for each frame that it is younger than `wait`, in log odds."""
    repeat_cost: float = 1
    """The log odds that an onset must have to spare on a key that is already on."""
    support: float = 0.4
    """On a free key, the log odds that it sounds count for this much beside the onset's …"""
    usual_sounding: float = 2
    """… as far as they differ from these."""
    partial_cost: float = 0.2
    """… and where it is a low partial of a surer note that begins with it."""
    high_partial_cost: float = 1
    """… or a high one. Few instruments have those strong, so the network is too ready to take them for notes."""
    lingering_cost: float = 1.2
    """The log odds by which a note of some seconds must sound more surely, if it lies on a partial of a surer one."""
    softness: float = 0.3
    """A slow attack is felt later than it begins, by so many standard deviations of its age."""
    settled: float = 10
    """Until this age, an onset that a neighbouring key has claimed too waits. From then on the two pool their odds."""
    echo: float = 0.25
    """A note that has just begun keeps its sound from the next key while it sounds this surely."""
    release: float = 0.6
    release_frames: float = 4
    rescue: float = 0.97
    """A pitch that sounds this surely for `rescue_frames` is a note, though no onset was heard."""
    rescue_frames: float = 18
    ring: float = 2
    """How long a note is taken to last after it stops sounding surely."""


_BY_LATENCY = (
    (20, 0, 6, -0.45, 0.8),
    (30, 0, 6, -0.35, 0.8),
    (35, 0, 6, -0.15, 0.8),
    (41, 0, 8, 0.3, 0.75),
    (52, 0, 11, 0.4, 0.75),
    (60, 3.5, 12, 0.4, 0.75),
    (150, 10, 12, 0.4, 0.75),
)
"""Milliseconds, and then `earliest`, `wait`, `haste` and `onset`."""


def live_rules(settings: Settings) -> Rules:
    """Set so that the median delay on real recordings stays within the latency.

    When time is short, young onsets get the benefit of the doubt; one that is late anyway must still be sure.
    """
    latencies, *columns = zip(*_BY_LATENCY)
    earliest, wait, haste, onset = (float(np.interp(settings.latency, latencies, column)) for column in columns)
    return _sensitive(Rules(earliest=earliest, wait=wait, haste=haste, onset=onset), settings)


def file_rules(settings: Settings) -> Rules:
    onsets = Rules(earliest=8, wait=8, settled=7.8, onset=0.7, repeat_cost=1.2, usual_sounding=1, softness=0.35)
    return _sensitive(onsets._replace(high_partial_cost=3.8, release=0.72, release_frames=6, ring=4), settings)


def _sensitive(rules: Rules, settings: Settings) -> Rules:
    def shifted(probability: float, span: float) -> float:
        """`span` is the log odds from the least sensitive to the most."""
        return float(1 / (1 + (1 / probability - 1) * np.exp(span * (settings.sensitivity - 0.5))))

    onset, release, rescue = shifted(rules.onset, 8), shifted(rules.release, 5), shifted(rules.rescue, 10)
    return rules._replace(onset=onset, release=release, rescue=rescue)
