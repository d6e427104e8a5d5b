from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sostenuto.core import Note, read_audio, write_notes
from sostenuto.core.audio import Tags, read_tags, write_audio
from sostenuto.offline import extract, separate

from ..sounds import CELLO, FLUTE, RATE, duo, fluid, play, sdr
from .band import BEAT, stems


def tracks(folder):
    return {path.stem: read_audio(path)[0].squeeze() for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def band():
    drums = fluid(BEAT)[: 6 * RATE]
    return dict(zip(("flute", "cello", "drums"), (*duo(), 0.05 * drums / drums.std())))


def test_what_is_playing_is_found_and_split(run, band):
    soundfile.write("band.wav", sum(band.values()), RATE, "FLOAT")
    run("separate", "band.wav")
    found = tracks("band")
    assert set(found) == {"flute", "cello", "drums", "rest"}
    assert min(sdr(part, found[name]) for name, part in band.items()) > 5


@pytest.fixture
def song():
    soundfile.write("song.wav", sum(stems().values()), RATE, "FLOAT")
    return "song.wav"


def test_the_four_stems_have_the_names_that_were_asked_for(run, song):
    run("separate", song, "--into", "Vocals,drums,bass,other", "--bits", 16)
    found = tracks("song")
    assert set(found) == set(stems()) and soundfile.info("song/other.wav").subtype == "PCM_16"
    assert all(sdr(part, found[name]) > sdr(part, sum(stems().values()) / 4) + 2 for name, part in stems().items())
    assert sdr(sum(stems().values()), sum(found.values())) > 60


def test_karaoke_is_one_file_with_the_songs_tags(run):
    tags = Tags("Air & Variations", "Nobody", "Études")
    with write_audio("song.flac", RATE, 1, tags=tags) as file:
        file.write(sum(stems().values())[:, None])
    run("separate", "song.flac", "--remove", "vocals", "-o", "karaoke.mp3")
    backing, singer = read_audio("karaoke.mp3")[0][: len(stems()["vocals"]), 0], stems()["vocals"]
    assert sdr(sum(stems().values()) - singer, backing) > 9
    assert read_tags("karaoke.mp3") == tags and not Path("song").exists()


def test_the_singer_comes_away_cleanly(run, song):
    run("separate", song, "--into", "vocals,drums,bass,other")
    found, singer = tracks("song"), stems()["vocals"]
    assert min(sdr(part, found[name]) for name, part in stems().items()) > 4
    assert abs((sum(found.values()) - found["vocals"]) @ singer) < 0.3 * (singer @ singer)


@pytest.mark.parametrize("names, parts", [("bass", ["bass"]), ("other,bass", ["other", "bass"])])
def test_only_and_remove_are_each_others_complement(run, song, names, parts):
    kept, left = (
        read_audio(run("separate", song, flag, names).out.strip())[0][:, 0] for flag in ("--only", "--remove")
    )
    assert sdr(sum(stems()[name] for name in parts), kept) > 4 and sdr(sum(stems().values()), kept + left) > 80


def test_a_part_that_is_not_there_is_reported(run):
    soundfile.write("drums.wav", stems()["drums"], RATE, "FLOAT")
    assert "hardly any vocals" in run("separate", "drums.wav", "--remove", "vocals").err


def test_what_is_not_asked_for_stays_in_the_rest(run):
    soundfile.write("duo.wav", sum(duo()), RATE, "FLOAT")
    run("separate", "duo.wav", "-o", "out", "--into", "Flute", "--format", "flac")
    found = tracks("out")
    assert sdr(duo()[0], found["flute"]) > 10 and sdr(duo()[1], found["rest"]) > 10
    assert soundfile.info("out/rest.flac").subtype == "PCM_24" and sdr(sum(duo()), sum(found.values())) > 80


@pytest.mark.parametrize("method", ["bhad", "bgs-nmf", "nmf", "median"])
def test_every_method_beats_an_equal_share(run, band, method):
    mixture = sum(band.values())
    soundfile.write("band.wav", mixture, RATE, "FLOAT")
    said = run("separate", "band.wav", "--into", "flute,cello,drums", "--method", method, "--sweeps", 60).err
    found = tracks("band")
    assert np.mean([sdr(part, found[name]) - sdr(part, mixture / 3) for name, part in band.items()]) > 2
    assert sdr(mixture, sum(found.values())) > 80 and ("R-hat" in said) == (method == "bgs-nmf")


@pytest.mark.parametrize("rate, channels, kind", [(8000, 1, "wav"), (96_000, 3, "flac"), (22_050, 2, "wav")])
def test_tracks_keep_the_inputs_shape_add_up_and_never_clip(rate, channels, kind):
    rng = np.random.default_rng(0)
    music = play([Note(0, 1.5, 45), Note(0.3, 1.7, 70)], rate)[:, None]
    audio = (8 * music + rng.normal(0, 0.2, (len(music), channels))).clip(-0.999, 0.999)
    soundfile.write("in.wav", audio, rate, "FLOAT")
    made = [
        read_audio(path)
        for path in separate("in.wav", "out", into=["cello", "oboe", "drums"], format=kind).tracks.values()
    ]
    assert all(track.shape == audio.shape and its_rate == rate and np.abs(track).max() <= 1 for track, its_rate in made)
    assert sdr(audio, sum(track for track, _ in made)) > 80


def test_there_are_no_seams_or_swaps_at_block_borders():
    notes = [
        [Note(t, t + 1.4, pitch + 2 * (i % 3)) for i, t in enumerate(np.arange(start, 46, 1.5))]
        for start, pitch in ((0.2, 79), (0.7, 40))
    ]
    high, low = (np.resize(play(part, 8000, tail=3), 48 * 8000) for part in notes)
    soundfile.write("in.wav", high + low, 8000, "FLOAT")
    found = read_audio(separate("in.wav", "out", into=["flute", "double_bass"]).tracks["flute"])[0][:, 0]
    for border in (22, 44):
        near = slice(round((border - 0.3) * 8000), round((border + 0.4) * 8000))
        assert sdr(high[near], found[near]) > 12
        assert np.abs(np.diff(found[near] - high[near])).max() < 0.3 * np.abs(np.diff(high[near])).max()


@pytest.mark.parametrize("suffix", ["csv", "mid"])
def test_extract_forgives_loose_timing(run, suffix):
    rng = np.random.default_rng(0)
    soundfile.write("duo.wav", sum(duo()), RATE, "FLOAT")
    loose = [
        replace(n, onset=n.onset + rng.uniform(-0.08, 0.08), offset=n.offset + rng.uniform(-0.08, 0.03), instrument="")
        for n in CELLO
    ]
    write_notes(loose, f"picks.{suffix}")
    run("extract", "duo.wav", "--notes", f"picks.{suffix}", "-o", "out")
    assert sdr(duo()[1], tracks("out")["selection"]) > 10


def test_extract_follows_vibrato_and_takes_only_the_chosen_notes():
    sung = play([Note(0.2, 2, 69)], bend=lambda time: 0.7 * np.sin(2 * np.pi * 5.5 * time), tail=1.4)
    others = play([Note(0.1, 2.2, 54), Note(0.1, 2.2, 60), Note(2.4, 3, 69)])
    soundfile.write("in.wav", sung + others, RATE, "FLOAT")
    assert sdr(sung, read_audio(extract("in.wav", [Note(0.2, 2, 69)], "out").tracks["selection"])[0][:, 0]) > 10


def test_a_remix_has_effects_on_chosen_tracks_only(run):
    soundfile.write("duo.wav", sum(duo()), RATE, "FLOAT")
    run("separate", "duo.wav", "--into", "flute,cello", "--effect", "flute=Gain:gain_db=-20")
    found = tracks("duo")
    assert sdr(0.1 * found["flute"] + found["cello"] + found["rest"], found["remix"]) > 60


def test_an_interruption_leaves_nothing_half_written(tune):
    def interrupt(done):
        if list(Path().glob("out/.*.part")):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        separate(tune, "out", into=["piano"], progress=interrupt)
    assert not list(Path("out").iterdir())


def test_mistakes_are_explained(run, tune):
    run("separate", tune, "--into", "electric", fails="electric_guitar or electric_bass")
    run("separate", tune, "--into", "piano", "--effect", "voice=Reverb", fails="no track called")
    write_notes([replace(note, onset=note.onset * 1000, offset=note.offset * 1000) for note in FLUTE], "late.csv")
    run("extract", tune, "--notes", "late.csv", fails="in seconds")
    run("separate", tune, "--into", "voice,vocals", fails="leave nothing")
    run("separate", tune, "--only", "bass", "-o", "bass.txt", fails=".mp3")
    run("separate", tune, "--only", "bass", "-o", tune, "--force", fails="never overwritten")
    run("separate", tune, "--remove", "vocals,drums,bass,other", fails="whole recording")
    run("separate", tune, "--format", "mp3", "--bits", 16, fails="no bit depth")
