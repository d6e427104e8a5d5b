"""The invertible CQT, BHAD and SURE."""

import json

import numpy as np
import pytest
import soundfile
from PIL import Image
from scipy.optimize import minimize
from sostenuto.core import Note
from sostenuto.offline import sure
from sostenuto.offline.recording import Recording, unwatched
from sostenuto.offline.splitting import bhad, blocks, selection
from sostenuto.offline.splitting.nsgt import SCALE, InvertibleCQT, Scale

from ...sounds import RATE, TUNE, offline, play, sdr


@pytest.mark.parametrize(
    "rate, scale", [(8000, SCALE), (44_100, SCALE), (11_027, SCALE), (48_000, Scale(24, 0, 27.5, 1))]
)
def test_the_round_trip_is_exact_from_0_hz_to_nyquist(rate, scale):
    audio = np.c_[np.random.default_rng(0).normal(size=2 * rate), np.ones(2 * rate), (-1.0) ** np.arange(2 * rate)]
    cqt = InvertibleCQT(rate, 2, scale)
    assert np.abs(cqt.inverse(cqt.forward(audio)) - audio).max() < 1e-5


def test_a_tone_lands_in_its_bin_and_frame():
    cqt, time = InvertibleCQT(RATE, 2), np.arange(2 * RATE) / RATE
    tone = 0.5 * np.sin(2 * np.pi * SCALE.to_hz(150) * time) * np.exp(-(((time - 1.2) / 0.2) ** 2))
    power = cqt.pool(cqt.forward(tone[:, None]))[..., 0]
    assert np.unravel_index(power.argmax(), power.shape) == (60, 150) and power.max() == pytest.approx(0.25, rel=0.02)


@pytest.mark.parametrize("seconds", [0.01, 22, 22.1, 23, 50.3])
def test_the_round_trip_by_blocks_is_exact_edges_included(seconds):
    audio, joiner = np.random.default_rng(0).normal(size=(round(8000 * seconds), 2)), blocks.Joiner(8000)
    cuts = blocks.cut(Recording.of(audio, 8000), unwatched)
    out = np.concatenate([joiner.process(block, block.cqt.inverse(block.cqt.forward(block.audio))) for block in cuts])
    assert sdr(audio, out) > 100 and np.abs(out - audio).max() < 1e-5


def spectrogram(notes):
    return blocks.magnitudes(next(blocks.cut(Recording.of(play(notes), RATE), unwatched)), RATE)[50:110, :200]


@pytest.mark.parametrize("sparseness", [0, bhad.SPARSENESS, bhad.MOST_SPARSENESS])
@pytest.mark.parametrize("noise", [False, True])
def test_bhads_objective_never_falls(sparseness, noise):
    data = np.random.default_rng(0).gamma(0.5, size=(30, 150)) if noise else spectrogram(TUNE)
    model, trace = bhad.Blind(data, sparseness), []
    for _ in range(40):
        model.iterate()
        trace.append(model.objective())
    assert np.diff(trace).min() > -2e-6 and trace[-1] > trace[0] + 0.01
    assert model.activations.sum() + model.noise.sum() == pytest.approx(1, abs=1e-3)


def test_the_root_finding_step_agrees_with_a_general_solver():
    counts = np.random.default_rng(0).dirichlet(np.ones(6))
    total = {"type": "eq", "fun": lambda theta: theta.sum() - 1}
    best = minimize(
        lambda t: 0.4 * np.sqrt(t).sum() - counts @ np.log(t),
        counts,
        bounds=[(1e-9, 1)] * 6,
        constraints=total,
        tol=1e-12,
    )
    np.testing.assert_allclose(bhad.sparse_shares(counts, 0.2), best.x, atol=1e-4)


def test_the_prior_dims_multiples_and_submultiples():
    data = spectrogram([Note(0.1, 1.1, 60)])
    own = [
        roll[:, np.abs(bhad.GRID - 60) < 0.5].sum() / roll.sum()
        for roll in (bhad.Blind(data, b).fit(unwatched).roll() for b in (0, bhad.SPARSENESS))
    ]
    assert own[1] > 0.8 and 1 - own[1] < (1 - own[0]) / 2


def test_a_selection_takes_its_notes_upper_partials_and_leaves_the_other_notes():
    tune, other = Note(0.1, 1.1, 50), Note(0.1, 1.1, 67)
    wanted, unwanted = spectrogram([tune]), spectrogram([other])
    mixture = np.hypot(wanted, unwanted)
    drums, (share,) = selection.shares(mixture, [selection.Part([tune])], unwatched)
    assert not drums.any()
    assert np.average(share, weights=wanted) > 0.8 and np.average(share, weights=unwanted**2) < 0.2


@pytest.mark.parametrize("level", [0, 1e-12, 1])
def test_the_selections_shares_stay_within_the_whole(level):
    rng = np.random.default_rng(0)
    mixture, start = (level * rng.gamma(0.5, size=(40, 150))).astype(np.float32), rng.random((40, 150))
    unison = [selection.Part([Note(-0.2, 0.5, 60)], 0.1), selection.Part([Note(0.3, 9, 60)]), selection.Part([])]
    drums, parts = selection.shares(mixture, unison, unwatched, start=start)
    assert min(drums.min(), parts.min()) >= 0 and (drums + parts.sum(axis=0)).max() < 1 + 1e-5
    assert not parts[2].any()


def test_bhad_reads_out_the_pitches():
    assert {note.pitch for note in offline(play(TUNE), method="bhad")} == {note.pitch for note in TUNE}


@pytest.mark.parametrize("known", [1, 4, 12, 25])
def test_sure_finds_a_known_rank(known):
    rng = np.random.default_rng(known)
    lines = np.zeros((known, 120))
    for row in lines:
        row[rng.choice(120, 5, replace=False)] = rng.uniform(0.5, 1, 5)
    data = rng.exponential(size=(1500, known)) * (rng.random((1500, known)) < 0.15) @ lines + rng.normal(
        0, 0.03, (1500, 120)
    )
    assert sure.estimate(np.array_split(data, 3), noise_variance=0.03**2).rank == known


@pytest.mark.parametrize("count", [3, 10])
def test_rank_counts_the_pitches_of_a_recording(run, count):
    pitches = np.tile(60 + 2 * np.arange(count), 2)
    soundfile.write(
        "in.wav", play([Note(i * 0.8, i * 0.8 + 0.7, pitch) for i, pitch in enumerate(pitches)], decay=2), RATE
    )
    answer = json.loads(run("rank", "in.wav", "--json", "--plot").out)
    assert count <= answer["rank"] <= count + 2 and np.argmin(answer["risk"]) == answer["rank"]
    assert len(Image.open("in-rank.png").getcolors(1 << 16)) > 3


@pytest.mark.parametrize("shift", [0, 0.12, 0.25, -0.4])
def test_the_rank_counts_quiet_pitches_in_any_tuning(shift):
    notes = [Note(i * 0.8, i * 0.8 + 0.7, 60 + 2 * i, (100, 45)[i % 2]) for i in range(8)]
    assert 8 <= sure.rank_of(Recording.of(play(notes, shift=shift, decay=2), RATE)).rank <= 10


@pytest.mark.parametrize("level", [0, 0.1])
def test_silence_and_noise_hold_no_pitches(level):
    assert sure.rank_of(Recording.of(level * np.random.default_rng(0).normal(size=3 * RATE), RATE)).rank == 0
