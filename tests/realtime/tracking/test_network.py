import numpy as np
from scipy.special import expit
from sostenuto.core.pitch import PITCHES
from sostenuto.realtime.tracking import features, scout
from sostenuto.realtime.tracking import network as net


def test_a_cell_hears_its_own_past_its_neighbours_and_the_whole_frame():
    rng = np.random.default_rng(0)
    watched = rng.random((12, PITCHES)) < 0.5
    frames, pitches = map(np.ascontiguousarray, watched.nonzero())
    cells = rng.normal(size=(len(pitches), net.WIDTH)).astype(np.float32)
    gates = rng.normal(size=(len(pitches), 2 * net.MEMORY + net.MESSAGE)).astype(np.float32)
    found, edges = np.zeros((len(pitches), net.CONTEXT), np.float32), np.searchsorted(frames, np.arange(13))
    stale_memory = np.ones((PITCHES, net.MEMORY), np.float32)
    net.gather_context(cells, gates, pitches, edges, stale_memory, np.full(PITCHES, -1), found)

    dense = np.zeros((*watched.shape, gates.shape[1]))
    dense[watched] = gates
    memory, expected = np.zeros((PITCHES, net.MEMORY)), []
    for on, frame in zip(watched, dense):
        keep, fresh, message = np.split(frame, [net.MEMORY, 2 * net.MEMORY], axis=1)
        memory = on[:, None] * (expit(keep) * memory + expit(-keep) * fresh)
        padded = np.pad(message, ((PITCHES, PITCHES), (0, 0)))
        near = [padded[PITCHES + up :][:PITCHES, :count] for up, count in zip(net.INTERVALS, net.NUMBERS_HEARD)]
        pool = np.tile(net.POOLING * message.clip(0).sum(axis=0), (PITCHES, 1))
        expected.append(np.hstack([memory, *near, pool])[on])
    np.testing.assert_allclose(found, np.c_[cells, np.vstack(expected)], atol=1e-4)


def test_only_a_few_pitches_are_watched_and_only_while_the_spectrum_speaks_for_them():
    planes, interest = np.zeros(features.WORKING_SIZE, np.float32), np.zeros(PITCHES, np.float32)
    claims = planes[features.SOUNDING :][:PITCHES]
    claims[:] = np.random.default_rng(0).permutation(PITCHES) / PITCHES
    for _ in range(50):
        scout.watch(planes, interest)
    assert set(np.flatnonzero(interest)) == set(np.argsort(claims)[-scout.WATCHED :])
    claims[:] = 0.07
    for _ in range(40):
        scout.watch(planes, interest)
    assert not interest.any()
