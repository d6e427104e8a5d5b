import numpy as np
import pytest
from scipy.optimize import linprog, minimize
from sostenuto.core.pitch import LOWEST, PITCHES, to_hz
from sostenuto.realtime.evidence.ost import ENTROPY, GROUP, OST, PLCA
from sostenuto.realtime.spectrum.cqt import response

BINS, NOTES = 6, 3
ROW_SUMS = np.kron(np.eye(BINS), np.ones(NOTES))


def problem(seed):
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.ones(BINS) * 4).astype(np.float32), rng.random((BINS, NOTES))


def linear_program(spectrum, cost):
    return linprog(cost.ravel(), A_eq=ROW_SUMS, b_eq=spectrum).x.reshape(BINS, NOTES).sum(axis=0)


def smooth_program(spectrum, cost, entropy, group):
    def objective(plan):
        return (
            plan @ cost.ravel() + entropy * plan @ np.log(plan) + group * np.sqrt(plan.reshape(BINS, -1).sum(0)).sum()
        )

    rows = {"type": "eq", "fun": lambda plan: ROW_SUMS @ plan - spectrum}
    start, bounds = np.repeat(spectrum / NOTES, NOTES), [(1e-10, 1)] * (BINS * NOTES)
    found = minimize(
        objective, start, method="SLSQP", bounds=bounds, constraints=rows, tol=1e-13, options={"maxiter": 900}
    )
    return found.x.reshape(BINS, NOTES).sum(axis=0)


@pytest.mark.parametrize("seed", range(6))
def test_every_form_agrees_with_a_general_solver(seed):
    spectrum, cost = problem(seed)
    shares = linear_program(spectrum, cost)
    np.testing.assert_allclose(OST(cost=cost).process(spectrum), shares, atol=1e-5)
    for _ in range(8):
        shares = linear_program(spectrum, cost + 0.5 * 0.3 / np.sqrt(shares + 1e-12))
    np.testing.assert_allclose(OST(cost=cost, group=0.3, passes=8).process(spectrum), shares, atol=1e-5)
    for group in (0, 0.15):
        found = OST(cost=cost, entropy=0.3, group=group, passes=60).process(spectrum)
        np.testing.assert_allclose(found, smooth_program(spectrum, cost, 0.3, group), atol=2e-3)


def note(pitch, levels, detune=0.0):
    return np.sqrt(np.square(levels) @ response(to_hz(pitch + detune) * np.arange(1, len(levels) + 1))).astype(
        np.float32
    )


@pytest.mark.parametrize("change", [{"levels": [1, 0.5, 0.3], "detune": 0.25}, {"levels": [0.5, 1, 0.9]}])
def test_shifted_partials_and_a_changed_timbre_stay_with_their_note(change):
    shares = OST(entropy=ENTROPY, group=GROUP).process(note(72, **change))
    assert shares.sum() == pytest.approx(1, abs=1e-4)
    assert LOWEST + shares[:PITCHES].argmax() == 72


def test_plca_finds_the_weights_of_its_own_templates():
    templates = np.array([note(pitch, [1, 0.5, 0.3]) for pitch in (60, 64, 72)])
    mixture = np.float32([0.7, 0, 0.3]) @ (templates / templates.sum(axis=1, keepdims=True))
    np.testing.assert_allclose(PLCA(templates, iterations=200).process(mixture), [0.7, 0, 0.3], atol=0.01)
