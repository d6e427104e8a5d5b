import numpy as np
import pytest
from scipy import stats
from sostenuto.offline.options import Sampling
from sostenuto.offline.recording import unwatched
from sostenuto.offline.splitting import bgs_nmf, percussion
from sostenuto.offline.splitting.bgs_nmf import LAPLACE_PRIOR, NOISE_PRIOR, RATE_PRIOR, SHAPE_PRIOR, State

SEGMENTS, BINS, FRAMES, BASES = 2, 2, 2, 2


def from_prior(rng, prior):
    def gamma(shape, rate, size=(SEGMENTS, BASES)):
        return rng.gamma(shape, 1 / rate, size)

    alpha, beta = gamma(*SHAPE_PRIOR), gamma(*RATE_PRIOR)
    bases = gamma(alpha[:, None], beta[:, None], (SEGMENTS, BINS, BASES))
    for shared in (alpha, beta, bases):
        shared[1, ..., 0] = shared[0, ..., 0]
    hyper = (
        (gamma(*SHAPE_PRIOR), gamma(*RATE_PRIOR))
        if prior == "lsm"
        else [np.full(alpha.shape, v) for v in LAPLACE_PRIOR]
    )
    sparsity = gamma(*hyper)
    weights = [rng.exponential(1 / rates, (FRAMES, BASES)) for rates in sparsity]
    return State(1, bases, weights, gamma(*NOISE_PRIOR, (SEGMENTS, BINS)), alpha, beta, sparsity, *hyper)


def data_given(state, rng):
    return [rng.normal(w @ a.T, p**-0.5) for a, w, p in zip(state.bases, state.weights, state.precisions)]


def statistics(state, data):
    s = state
    parts = (
        s.bases,
        s.weights,
        s.precisions,
        s.basis_shapes,
        s.basis_rates,
        s.sparsity,
        s.sparsity_shapes,
        s.sparsity_rates,
    )
    logs = np.concatenate([np.log(part).reshape(-1, 2).mean(axis=0) for part in parts])
    errors = [(x - w @ a.T) ** 2 * p for x, a, w, p in zip(data, s.bases, s.weights, s.precisions)]
    couplings = [np.log(s.bases * s.basis_rates[:, None]).mean(), np.mean(np.log(s.weights * s.sparsity[:, None]))]
    return np.r_[logs, np.mean(errors), couplings, np.mean(np.log(s.bases) ** 2)]


def geweke_scores(prior, sweep=bgs_nmf.sweep):
    """Geweke's (2004) test, in many short chains: from an exact draw, sweeping and redrawing the data must leave
    the joint distribution unchanged. The chains are independent, so the standard errors are exact."""
    rng, changes = np.random.default_rng(0), []
    for _ in range(700):
        state = from_prior(rng, prior)
        before = statistics(state, data_given(state, rng))
        for _ in range(6):
            sweep(state, data := data_given(state, rng), prior, rng)
        changes.append(statistics(state, data) - before)
    return np.abs(np.mean(changes, axis=0)) / (stats.sem(changes) + 1e-12)


@pytest.mark.parametrize("prior", ["lsm", "laplace"])
def test_the_sampler_keeps_the_joint_distribution(prior):
    assert geweke_scores(prior).max() < 3.5


def test_the_geweke_test_catches_the_papers_slip():
    def as_printed(state, data, prior, rng):
        bgs_nmf.sweep(state, data, prior, rng)
        state.sparsity = rng.gamma(
            state.sparsity_shapes + 1, 1 / (state.sparsity_rates + np.sum(state.weights, axis=1))
        )

    assert geweke_scores("lsm", as_printed).max() > 6


@pytest.mark.parametrize("precision, pull", [(4.0, 6.0), (1.0, 0.0), (0.5, -3.0)])
def test_truncated_normal_draws(precision, pull):
    rng, spread = np.random.default_rng(0), precision**-0.5
    draws = [bgs_nmf.truncated_normal(precision, pull, rng) for _ in range(3000)]
    assert stats.kstest(draws, stats.truncnorm(-pull * spread, np.inf, pull / precision, spread).cdf).pvalue > 0.01


def test_r_hat_tells_a_settled_chain_from_a_drifting_one():
    noise = np.random.default_rng(0).normal(size=801)
    assert bgs_nmf.split_r_hat(noise) < 1.02 < 1.3 < bgs_nmf.split_r_hat(noise + np.linspace(0, 5, 801))


def test_shared_bases_take_what_repeats_and_the_seed_decides_the_draw():
    rng, beats, notes = np.random.default_rng(0), np.zeros((600, 80)), np.zeros((600, 80))
    beats[::15] = np.linspace(3, 1, 80)
    for segment in np.split(notes, 4):
        segment[:, rng.choice(80, 4)] = 2
    shares = [
        percussion.by_bgs_nmf(beats + notes, 3, Sampling(sweeps=100, seed=seed), unwatched)[0] for seed in (1, 1, 2)
    ]
    assert shares[0][(beats > 0) & (notes == 0)].mean() > 0.9 and shares[0][(beats == 0) & (notes > 0)].mean() < 0.1
    assert np.array_equal(shares[0], shares[1]) and not np.array_equal(shares[0], shares[2])
