"""Isolated notes and drum hits, played from SoundFonts by FluidSynth."""

import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np
import soundfile
from sostenuto.core.models.catalogue import CATALOGUE

RATE = 32_000
FOLDER = Path("/usr/share/sounds/sf2")
FONTS = {
    "fluid": "FluidR3_GM.sf2",
    "musescore": "MuseScore_General_Full.sf2",
    "tim": "TimGM6mb.sf2",
    "gmbank": "sf_GMbank.sf2",
    "opl3": "OPL-3_FM_128M.sf2",
}
NAMED_PROGRAMS = {
    "flute": (73,),
    "oboe": (68,),
    "clarinet": (71,),
    "bassoon": (70,),
    "saxophone": (64, 65, 66),
    "trumpet": (56,),
    "horn": (60,),
    "trombone": (57,),
    "violin": (40, 110),
    "viola": (41,),
    "cello": (42,),
    "double_bass": (43, 32),
    "acoustic_guitar": (24, 25),
    "electric_guitar": (26, 27, 28, 29, 30),
    "electric_bass": (33, 34, 35),
    "piano": (0, 1, 3),
    "organ": (16, 19, 20),
    "voice": (52, 53, 54),
}
_NARROW = {64: (56, 87), 65: (49, 81), 66: (44, 76)}
MALLETS = range(8, 14)
BASSES = range(36, 40)
UNPITCHED = (113, *range(115, 123), 126, 127)
"""Percussion and effects, which are heard as noise. Birdsong, the telephone and the helicopter are neither."""
_COMPASS = {
    **dict.fromkeys((2, 4, 5, 6, 7, 46), (29, 96)),
    **dict.fromkeys((8, 9, 10, 13, 72, 78, 112), (66, 104)),
    **dict.fromkeys((11, 12, 14, 108, 114), (48, 94)),
    **dict.fromkeys((59, 69, 74, 75, 76, 77, 79, 109, 111), (55, 90)),
    **dict.fromkeys((*BASSES, 47, 58, 67), (26, 62)),
    **dict.fromkeys(UNPITCHED, (48, 66)),
}
_USUAL_COMPASS = 38, 88
_HELD_SECONDS, _SLOT_SECONDS = 2.6, 3.0


def programs() -> list[tuple[str, int, range]]:
    """Each General MIDI program's instrument (or "other", or "noise"), its number and the pitches to play."""
    named, found = {number for numbers in NAMED_PROGRAMS.values() for number in numbers}, []
    for program in sorted(set(range(128)) - named):
        low, high = _COMPASS.get(program, _USUAL_COMPASS)
        found.append(("noise" if program in UNPITCHED else "other", program, range(low, high + 1, 5)))
    for name, numbers in NAMED_PROGRAMS.items():
        for program in numbers:
            low, high = _NARROW.get(program, CATALOGUE[name][1:3])
            found.append((name, program, range(low, high + 1, 2)))
    return found


def render(font: str, midi: mido.MidiFile, *, rate: int = RATE, reverb: bool = False) -> np.ndarray:
    """A MIDI file as mono audio."""
    with tempfile.TemporaryDirectory() as folder:
        score, audio = Path(folder, "score.mid"), Path(folder, "audio.wav")
        midi.save(score)
        options = ["-niq", "-R", str(int(reverb)), "-C", "0", "-O", "float", "-o", "synth.dynamic-sample-loading=1"]
        command = ["fluidsynth", *options, "-r", str(rate), "-F", audio, FOLDER / FONTS[font], score]
        subprocess.run(command, check=True, capture_output=True)
        return soundfile.read(audio, dtype="float32")[0].mean(axis=1)


def play(font: str, program: int, pitches: range, *, channel: int = 0) -> list[np.ndarray]:
    """One held note for each pitch, loud and soft in turn."""
    track = mido.MidiTrack([mido.Message("program_change", channel=channel, program=program)])
    for index, pitch in enumerate(pitches):
        track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=(112, 60, 88)[index % 3]))
        track.append(mido.Message("control_change", channel=channel, control=120, time=round(_HELD_SECONDS * 1000)))
        track.append(
            mido.Message("note_off", channel=channel, note=pitch, time=round((_SLOT_SECONDS - _HELD_SECONDS) * 1000))
        )
    audio = render(font, mido.MidiFile(ticks_per_beat=500, tracks=[track]))
    starts = [max(0, round((index * _SLOT_SECONDS - 0.02) * RATE)) for index in range(len(pitches))]
    return [audio[start : start + round(_HELD_SECONDS * RATE)] for start in starts]
