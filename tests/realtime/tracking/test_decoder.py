"""The decoder on made-up beliefs."""

import numpy as np
from sostenuto.core import Settings
from sostenuto.realtime.tracking.decoder import Decoder
from sostenuto.realtime.tracking.network import AGES, OUTPUTS, SOUNDS, Belief
from sostenuto.realtime.tracking.rules import live_rules


def offsets(struck, sounding):
    """The frame at which each key goes off in 5 s. `sounding` gives the keys' chances in a frame."""
    decoder, ended = Decoder(live_rules(Settings()), Settings()), {}
    for frame in range(500):
        chances = dict(sorted(sounding(frame).items()))
        odds = np.zeros((len(chances), OUTPUTS), np.float32)
        odds[:, SOUNDS] = list(chances.values())
        odds[:, min(frame, AGES)] = [key in struck for key in chances]
        ended |= {c.key: c.time for c in decoder.process(Belief(np.array(list(chances)), odds)) if not c.on}
    return ended


def test_a_note_does_not_live_for_long_on_its_neighbours_sound():
    assert 100 < offsets([40], lambda frame: {40: 0.99 if frame < 100 else 0.02, 42: 0.6 * (frame >= 100)})[40] < 140
    assert not offsets([40], lambda frame: {40: 0.99 if frame < 100 else 0.35, 41: 0.4 * (frame >= 100)})


def test_a_doubtful_note_does_not_linger_on_a_surer_ones_partial():
    ended = offsets([20, 32, 36], lambda frame: {20: 0.99} | dict.fromkeys((32, 36), 0.98 if frame < 50 else 0.7))
    assert list(ended) == [32] and 190 < ended[32] < 220
    assert not offsets([20, 32], lambda frame: {20: 0.99, 32: 0.95})
