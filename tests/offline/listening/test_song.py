import json

import numpy as np
import pytest
import soundfile
from sostenuto.core import Settings, SostenutoError
from sostenuto.offline import identify, transcribe
from sostenuto.offline.listening.song_survey import excerpts
from sostenuto.offline.recording import Recording
from sostenuto.offline.transcription import listen

from ...sounds import RATE, duo
from ..band import BASS, MELODY, sing, stems

FAMILIES = {"electric_bass": "bass", "double_bass": "bass", "electric_guitar": "guitar", "acoustic_guitar": "guitar"}


def written(*names):
    soundfile.write("song.wav", sum(stems()[name] for name in names or stems()), RATE, "FLOAT")
    return "song.wav"


def frame_f1(found, truth):
    heard, true = (
        {(note.pitch, frame) for note in notes for frame in range(int(100 * note.onset), int(100 * note.offset))}
        for notes in (found, truth)
    )
    return 2 * len(heard & true) / (len(heard) + len(true))


def test_every_command_finds_the_same_band_and_each_line_has_its_own_notes(run):
    named = {player["name"] for player in json.loads(run("identify", written(), "--json").out)["instruments"]}
    assert {FAMILIES.get(name, name) for name in named} == {"voice", "bass", "guitar", "drums"}
    notes = transcribe("song.wav")
    assert {note.instrument for note in notes} == named
    assert frame_f1([note for note in notes if note.instrument == "voice"], MELODY) > 0.8
    assert frame_f1([note for note in notes if FAMILIES.get(note.instrument) == "bass"], BASS) > 0.8
    assert {line[5:-4] for line in run("separate", "song.wav").out.split()} == {*named, "rest"}


def test_only_the_melody():
    notes = transcribe(written(), Settings(bends=True), only=["Vocals"])
    assert {note.instrument for note in notes} == {"voice"} and frame_f1(notes, MELODY) > 0.8
    assert any(note.bends for note in notes)
    with pytest.raises(SostenutoError, match="not among the instruments"):
        transcribe("song.wav", Settings(instruments=("piano",)), only=["vocals"])


def test_a_melody_on_pure_vowels_is_the_singers():
    vowels = sing(MELODY)
    song = sum(stems().values()) - stems()["vocals"] + 0.05 * vowels / vowels.std()
    notes = listen(Recording.of(song, RATE), Settings()).notes
    assert frame_f1([note for note in notes if note.instrument == "voice"], MELODY) > 0.8


def test_a_band_without_a_singer_gains_none():
    assert "voice" not in {player.name for player in identify(written("drums", "bass", "other"))}


def test_drums_alone_have_no_pitched_notes():
    assert {note.instrument for note in transcribe(written("drums"))} == {"drums"}


def test_an_ensemble_and_a_singer_alone_are_not_songs():
    for audio in (sum(duo()), stems()["vocals"]):
        assert not listen(Recording.of(audio, RATE), Settings()).song


def test_a_count_and_a_list_hold_in_a_song_too():
    names = {player.name for player in identify(written(), count=2, among=("vocals", "keys"))}
    assert names in ({"voice", "piano"}, {"voice", "organ"})


def test_excerpts_come_from_all_over_a_long_recording():
    clock = np.arange(200 * 4000, dtype=np.float32) / 4000
    sample = np.concatenate(list(excerpts(Recording.of(clock, 4000)).blocks()))
    assert len(sample) == 20 * 4000 and set(np.histogram(sample, 10, (0, 200))[0]) == {2 * 4000}
