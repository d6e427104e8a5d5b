"""The output's cushion, with both clocks simulated."""

import numpy as np
import pytest
from sostenuto.realtime.devices.playout import Playout
from sostenuto.realtime.devices.ring import Ring

RATE, PERIOD = 48_000, 256
STEEPEST = 2 * np.pi * 100 / RATE


def perform(path, seconds, *, written=PERIOD, drift=0.0, stalls=()):
    """Returns the output of a 100 Hz tone, the frames left waiting after each callback, and the gaps counted."""
    Ring.make(path / "ring")
    ring = Ring(path / "ring", 1)
    playout, out, waiting = Playout(ring, RATE), [], []
    for now in range(0, seconds * RATE, PERIOD):
        stalled = any(start <= now / RATE < start + length for start, length in stalls)
        while not stalled and ring.header.written + written <= now * (1 + drift):
            ring.write(np.sin(STEEPEST * (ring.header.written + np.arange(written))).astype(np.float32).tobytes())
        block = playout.process(PERIOD)
        out.append(np.zeros(PERIOD) if block is None else block[:, 0])
        waiting.append(ring.waiting)
    return np.concatenate(out), np.array(waiting), ring.header.glitches


def test_on_one_clock_it_holds_one_period_and_changes_no_sample(tmp_path):
    out, waiting, gaps = perform(tmp_path, 3)
    assert gaps == 0 and set(waiting[3:]) == {PERIOD}
    assert np.allclose(out[2 * PERIOD :], np.sin(STEEPEST * np.arange(len(out) - 2 * PERIOD)), atol=1e-6)


@pytest.mark.parametrize("length", [0.03, 0.08, 0.2])
def test_a_stall_is_counted_and_leaves_no_delay_and_no_click(tmp_path, length):
    out, waiting, gaps = perform(tmp_path, 3, stalls=[(1, length)])
    assert gaps == 1 and set(waiting[-100:]) == {PERIOD}
    assert np.abs(np.diff(out)).max() < 2 * STEEPEST


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_drifting_clocks_cause_no_gap_and_no_growing_delay(tmp_path, drift):
    out, waiting, gaps = perform(tmp_path, 90, drift=drift)
    assert gaps == 0 and waiting.max() <= 2 * PERIOD
    assert np.abs(np.diff(out)).max() < 1.01 * STEEPEST


@pytest.mark.parametrize("written", [441, 1488])
def test_an_input_that_comes_in_bursts_plays_without_gaps(tmp_path, written):
    assert perform(tmp_path, 10, written=written)[2] == 0


def test_the_cushion_grows_while_gaps_keep_coming_and_shrinks_afterwards(tmp_path):
    _, waiting, gaps = perform(tmp_path, 120, stalls=[(start, 0.012) for start in range(1, 60, 2)])
    assert gaps <= 12 and waiting[-1] == PERIOD
