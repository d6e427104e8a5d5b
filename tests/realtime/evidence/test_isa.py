import numpy as np
import pytest
from scipy.optimize import minimize
from sostenuto.core.instruments import shipped
from sostenuto.core.pitch import LOWEST, PITCHES, to_hz
from sostenuto.offline.listening import full_isa
from sostenuto.realtime.evidence import isa
from sostenuto.realtime.evidence.online_isa import ISA
from sostenuto.realtime.evidence.templates import templates
from sostenuto.realtime.spectrum.cqt import BINS, response

BANK = templates(shipped())
NAMES = [model.name for model in shipped()]
NOISE = 1e-5
CHORD = [("clarinet", 63 - LOWEST, -1.0), ("cello", 43 - LOWEST, -2.0), ("flute", 78 - LOWEST, -0.5)]


def drawn(name, index, e, v=(0, 0)):
    j = NAMES.index(name)
    return np.exp(BANK.mean[j, index] + np.dot(v, BANK.variation[j, index]) + e)


def frames(count):
    power = sum(drawn(*note) for note in CHORD) + NOISE
    proposals = np.zeros(PITCHES + 1, np.float32)
    proposals[[index for _, index, _ in CHORD] + [75 - LOWEST]] = 0.2  # the last is a ghost octave
    return (power * np.exp(np.random.default_rng(0).normal(0, 0.2, (count, BINS)))).astype(np.float32), proposals


@pytest.mark.parametrize("seed", range(5))
def test_newton_steps_recover_power_and_variation(seed):
    rng = np.random.default_rng(seed)
    j, index = NAMES.index("violin"), rng.integers(40, 65)
    truth = np.r_[rng.uniform(-3, 0), rng.uniform(-1, 1, 2) * BANK.spread[j, index]]
    rest = np.full(BINS, NOISE, np.float32)
    x = np.log(drawn("violin", index, truth[0], truth[1:]) + rest).astype(np.float32)
    values, power = np.zeros(3, np.float32), np.zeros(BINS, np.float32)
    isa.first_guess(x, tuple(BANK), j, index, values, power)
    for _ in range(20):
        isa.newton_step(x, rest, tuple(BANK), j, index, values, power)

    def cost(guess):
        error = x - np.log(drawn("violin", index, guess[0], guess[1:]) + rest)
        return 0.5 * isa.PRECISION @ error**2 + isa.prior_cost(guess, BANK.spread[j, index])

    np.testing.assert_allclose(values, minimize(cost, truth, method="Nelder-Mead").x, atol=0.03)
    assert values[0] == pytest.approx(truth[0], abs=0.1)
    shrinkage = values[1:] / truth[1:]  # by the prior, and most for v₁, whose noise lies under the partials
    assert 0.1 < shrinkage[0] < 1 and 0.7 < shrinkage[1] < 1.05


def test_frame_by_frame_inference_recovers_notes_instruments_and_noise():
    spectra, proposals = frames(700)
    solver = ISA(BANK)
    for power in spectra:
        evidence = solver.process(power, proposals)
    assert set(np.flatnonzero(evidence.gain > isa.NOTE_COST)) == {index for _, index, _ in CHORD}
    for name, index, e in CHORD:
        assert evidence.power[index] == pytest.approx(e, abs=0.3)
        assert NAMES[evidence.misfit[index].argmin()] == name
    assert 0.5 < np.median(evidence.noise[:20]) / NOISE < 2


def test_a_trusted_note_comes_to_explain_partials_that_no_instrument_has():
    pitch, bar_modes = 64, np.array([1, 2.76, 5.4])
    power = ((1, 0.2, 0.05) @ response(to_hz(pitch) * bar_modes) + NOISE).astype(np.float32)
    second_mode = response(to_hz(pitch) * bar_modes)[1].argmax()
    proposals = np.zeros(PITCHES, np.float32)
    proposals[pitch - LOWEST] = 1

    def unexplained(trust):
        solver = ISA(BANK)
        return [solver.process(power, proposals, trust=trust * proposals).residual[second_mode] for _ in range(60)][-1]

    assert unexplained(1) < 0.6 * unexplained(0)


def test_the_full_search_recovers_notes_and_instruments():
    spectra, proposals = frames(30)
    spectra[:8] = NOISE
    levels, costs = full_isa.infer(
        spectra, np.tile(proposals[:PITCHES], (30, 1)), tuple(BANK), tuple(isa.silence()), 5.0
    )
    assert not np.isfinite(levels[:8]).any()
    assert set(np.flatnonzero(np.isfinite(levels[-1]))) == {index for _, index, _ in CHORD}
    for name, index, e in CHORD:
        assert levels[-1, index] == pytest.approx(e, abs=0.4)
        assert NAMES[costs[-1, index].argmin()] == name
