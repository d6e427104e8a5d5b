import numpy as np
import pytest
from scipy import stats
from sostenuto.offline.options import Sampling
from sostenuto.offline.recording import unwatched
from sostenuto.offline.splitting import bgs_nmf, percussion
from sostenuto.offline.splitting.bgs_nmf import LAPLACE_PRIOR, RATE_PRIOR, SHAPE_PRIOR, Observed, State

SEGMENTS, BINS, FRAMES, BASES, SHARED = 2, 2, 2, 3, 2


def from_prior(rng, prior):
    def gamma(shape, rate, size=(SEGMENTS, BASES)):
        return rng.gamma(shape, 1 / rate, size)

    alpha, beta = gamma(*SHAPE_PRIOR), gamma(*RATE_PRIOR)
    bases = gamma(alpha[..., None], beta[..., None], (SEGMENTS, BASES, BINS)).astype(np.float32)
    for tied in (alpha, beta, bases):
        tied[1, :SHARED] = tied[0, :SHARED]
    hyper = [np.full(alpha.shape, value) for value in LAPLACE_PRIOR]
    if prior == "lsm":
        hyper = gamma(*SHAPE_PRIOR), gamma(*RATE_PRIOR)
    sparsity = gamma(*hyper)
    weights = [rng.exponential(1 / rates[:, None], (BASES, FRAMES)).astype(np.float32) for rates in sparsity]
    precisions = gamma(*bgs_nmf.NOISE_PRIOR, (2, SEGMENTS, BINS))
    return State(SHARED, bases, weights, *precisions, alpha, beta, sparsity, *hyper)


def expected(state):
    """The means and precisions of the mixture and the guide, each (2, SEGMENTS, FRAMES or 1, BINS)."""
    frames = np.swapaxes(state.weights, 1, 2)
    means = frames @ state.bases, frames[..., :SHARED] @ state.bases[:, :SHARED]
    return np.array(means), np.array([state.precisions, state.guide_precisions])[:, :, None]


def data_given(state, rng):
    means, precisions = expected(state)
    return rng.normal(means, precisions**-0.5)


def statistics(s, data, guided):
    hyper = s.basis_shapes, s.basis_rates, s.sparsity, s.sparsity_shapes, s.sparsity_rates
    by_basis = np.log(s.bases).mean(axis=2), np.log(s.weights).mean(axis=2), *np.log(hyper)
    means, precisions = expected(s)
    errors = np.mean((data - means) ** 2 * precisions, axis=(1, 2, 3))
    couplings = np.log(s.bases * s.basis_rates[..., None]).mean(), np.log(s.weights * s.sparsity[..., None]).mean()
    noise = np.log(precisions).mean(axis=(1, 2, 3))
    fits = errors if guided else errors[:1]
    return np.r_[np.mean(by_basis, axis=1).ravel(), noise, fits, couplings, np.mean(np.log(s.bases) ** 2)]


def geweke_scores(prior, guided, sweep=bgs_nmf.sweep, chains=600):
    """Geweke's (2004) test, in many short chains: from an exact draw, sweeping and redrawing the data must leave
    the joint distribution unchanged. The chains are independent, so the standard errors are exact."""
    rng, changes = np.random.default_rng(0), []
    for _ in range(chains):
        state = from_prior(rng, prior)
        before = statistics(state, data_given(state, rng), guided)
        for _ in range(5):
            mixture, guide = data = data_given(state, rng)
            sweep(state, Observed(mixture), Observed(guide) if guided else None, prior, rng)
        changes.append(statistics(state, data, guided) - before)
    return np.abs(np.mean(changes, axis=0)) / (stats.sem(changes) + 1e-12)


@pytest.fixture
def sharp_likelihood(monkeypatch):
    """Under the shipped noise prior two frames say next to nothing, and a wrong likelihood would pass."""
    monkeypatch.setattr(bgs_nmf, "NOISE_PRIOR", (3.0, 0.3))


@pytest.mark.parametrize("prior, guided", [("lsm", True), ("laplace", False)])
def test_the_sampler_keeps_the_joint_distribution(prior, guided, sharp_likelihood):
    assert geweke_scores(prior, guided).max() < 3.5


def test_the_geweke_test_catches_the_papers_slip(sharp_likelihood):
    def as_printed(state, mixture, guide, prior, rng):
        bgs_nmf.sweep(state, mixture, guide, prior, rng)
        totals = np.sum(state.weights, axis=2)
        state.sparsity = rng.gamma(state.sparsity_shapes + 1, 1 / (state.sparsity_rates + totals))

    assert geweke_scores("lsm", False, as_printed, chains=300).max() > 6


@pytest.mark.parametrize("precision, pull", [(4, 6), (1, 0), (0.5, -3), (1e4, 1e6), (1e-3, -1e3)])
def test_slice_steps_settle_on_the_truncated_normal(precision, pull):
    rng, spread, draws = np.random.default_rng(0), precision**-0.5, [1.0]
    for uniforms in rng.random((15_200, 2), np.float32):
        draws.append(bgs_nmf.slice_step(*np.float32([draws[-1], precision, pull]), *uniforms))
    target = stats.truncnorm(-pull * spread, np.inf, pull / precision, spread)
    assert stats.kstest(draws[200::10], target.cdf).pvalue > 0.01


def test_r_hat_tells_a_settled_chain_from_a_drifting_one():
    noise = np.random.default_rng(0).normal(size=801)
    assert bgs_nmf.split_r_hat(noise) < 1.02 < 1.3 < bgs_nmf.split_r_hat(noise + np.linspace(0, 5, 801))


def beats_and_notes():
    rng, beats, notes = np.random.default_rng(0), np.zeros((600, 80)), np.zeros((600, 80))
    beats[::15] = np.linspace(3, 1, 80)
    for segment in np.split(notes, 4):
        segment[:, rng.choice(80, 4)] = 2
    return beats, notes


def test_shared_bases_take_what_repeats_and_the_seed_decides_the_draw():
    beats, notes = beats_and_notes()
    shares = [
        percussion.by_bgs_nmf(beats + notes, 3, Sampling(sweeps=100, seed=seed), unwatched)[0] for seed in (1, 1, 2)
    ]
    assert shares[0][(beats > 0) & (notes == 0)].mean() > 0.9 and shares[0][(beats == 0) & (notes > 0)].mean() < 0.1
    assert np.array_equal(shares[0], shares[1]) and not np.array_equal(shares[0], shares[2])


def test_nearly_empty_bins_do_not_outvote_the_music():
    rng = np.random.default_rng(0)
    music = rng.exponential(size=(600, 1)) * rng.uniform(0.7, 1.3, (600, 20))
    hiss = 0.005 * rng.exponential(size=(600, 1)) * np.ones(400)
    mixture = np.c_[music, hiss]
    mixture /= mixture.mean()
    state = percussion.first_state(mixture, np.zeros_like(mixture), 1, 0, 4, seed=0)
    found = bgs_nmf.sample(state, Observed(np.split(mixture, 4)), prior="lsm", sweeps=200, seed=0, progress=unwatched)
    assert np.sum((found.shared - mixture) ** 2) < 0.1 * np.sum(mixture**2)


def test_drawing_the_noise_less_often_gives_the_same_posterior():
    beats, notes = beats_and_notes()
    noisy = (beats + notes + np.random.default_rng(0).normal(0, 1.5, beats.shape)).astype(np.float32)

    def posterior(full_every):
        state, options = percussion.first_state(beats, notes, 1, 1, 4, seed=0), {"prior": "lsm", "seed": 0}
        mixture = Observed(np.split(noisy, 4))
        return bgs_nmf.sample(state, mixture, sweeps=400, progress=unwatched, full_every=full_every, **options)

    always, seldom = posterior(1), posterior(10)
    assert seldom.noise.mean() == pytest.approx(always.noise.mean(), rel=0.02) and np.isfinite(seldom.r_hat)
    assert np.sum((seldom.shared - always.shared) ** 2) < 0.01 * np.sum(always.shared**2)


def test_the_guide_keeps_a_repeating_bass_out_of_the_drums():
    beats, notes = beats_and_notes()
    bass = np.zeros_like(beats)
    bass[np.arange(600) % 40 < 25, 3:6] = 6
    start = percussion.wiener(beats, notes + bass)
    share, _ = percussion.by_bgs_nmf(beats + notes + bass, 6, Sampling(sweeps=300), unwatched, start=start)
    assert share[bass > 0].mean() < 0.1 and share[(beats > 0) & (notes + bass == 0)].mean() > 0.9


def test_polishing_mends_a_patchy_share():
    beats, notes = beats_and_notes()
    truth = percussion.wiener(beats, notes)
    patchy = 0.6 * truth + 0.4 * np.random.default_rng(1).random(truth.shape)

    def error(share):
        return np.sum(((share - truth) * (beats + notes)) ** 2)

    assert error(percussion.polished(beats + notes, patchy)) < 0.7 * error(patchy)


@pytest.mark.parametrize("level", [0, 1e-20, 1, 1e15])
@pytest.mark.parametrize("sure", [0, 1])
def test_polishing_leaves_a_sure_share_alone_at_any_level(level, sure):
    spectrogram = level * sum(beats_and_notes())[:150].astype(np.float32)
    share = percussion.polished(spectrogram, np.full(spectrogram.shape, sure, np.float32))
    np.testing.assert_allclose(share, sure, atol=1e-3)
