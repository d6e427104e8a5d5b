"""Notes as a score, in uncompressed partwise MusicXML 4.0."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..grid import Grid
from ..instruments import programs
from ..kit import piece_name
from ..notes import Note
from ..score.layout import Part, Score, Staff, lay_out
from ..score.rhythm import BEAT, Written, write_bar
from ..score.spelling import Spelt, signature_sharps, spell
from ..score.staves import ABBREVIATIONS
from ..score.voices import LOWER, UPPER, Chord
from ..settings import DEFAULT_TEMPO, DRUMS
from .files import atomic

_PROLOGUE = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE score-partwise PUBLIC "-//Recordare//DTD MusicXML 4.0 Partwise//EN" \
"http://www.musicxml.org/dtds/partwise.dtd">
"""
_NOT_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_ACCIDENTALS = {-2: "flat-flat", -1: "flat", 0: "natural", 1: "sharp", 2: "double-sharp"}
_BEAT_UNITS = {2: "half", 4: "quarter", 8: "eighth", 16: "16th"}
_DRUM_PLACES = {
    **{35: "E4", 36: "F4", 38: "C5", 40: "C5", 41: "G4", 43: "A4", 45: "B4", 47: "D5", 48: "E5", 50: "E5"},
    **{37: "C5 x", 42: "G5 x", 44: "D4 x", 46: "G5 circle-x", 49: "A5 x", 51: "F5 x", 52: "B5 x", 53: "F5 diamond"},
    **{55: "B5 x", 56: "E5 triangle", 57: "A5 x", 59: "F5 x"},
}
"""Each General MIDI key's line or space and, if it is not plain, its head."""
_OTHER_DRUM = "B4 x"


def write_musicxml(
    notes: Iterable[Note], path: Path, *, tempo: float = DEFAULT_TEMPO, grid: Grid | None = None, title: str = ""
) -> None:
    """Without a grid's beats, bars run from the first sample at `tempo`."""
    grid = grid or Grid()
    score = lay_out(notes, grid if grid.beats else Grid.steady(tempo, 0, grid.metre, grid.key))
    root = Element("score-partwise", version="4.0")
    if title:
        _add(SubElement(root, "work"), "work-title", title)
    _add(SubElement(SubElement(root, "identification"), "encoding"), "software", "Sostenuto")
    part_list = SubElement(root, "part-list")
    for number, part in enumerate(score.parts, 1):
        writer = _PartWriter(score, part, number)
        part_list.append(writer.heading())
        root.append(writer.measures())
    indent(root, " ")
    with atomic(path) as draft:
        draft.write_text(_PROLOGUE + tostring(root, "unicode") + "\n", encoding="utf-8")


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = SubElement(parent, tag, {name.replace("_", "-"): value for name, value in attributes.items()})
    if text is not None:
        element.text = _NOT_XML.sub(" ", str(text))
    return element


class _PartWriter:
    def __init__(self, score: Score, part: Part, number: int) -> None:
        self._score, self._part, self._number, self._id = score, part, number, f"P{number}"
        self._drums = part.instrument == DRUMS
        ticks_to_quarter = BEAT / score.metre.beat_length
        self._divisions, self._scale = ticks_to_quarter.numerator, ticks_to_quarter.denominator

    def heading(self) -> Element:
        heading, name = Element("score-part", id=self._id), self._part.instrument.replace("_", " ") or "notes"
        _add(heading, "part-name", name[0].upper() + name[1:])
        if len(self._score.parts) > 1:
            _add(heading, "part-abbreviation", ABBREVIATIONS.get(self._part.instrument, name))
        keys = sorted({key for voice in self._part.staves[0].voices for chord in voice for key in chord.pitches})
        sounds = {key + 1: piece_name(key) for key in keys} if self._drums else {1: name}
        for sound, label in sounds.items():
            _add(_add(heading, "score-instrument", id=f"{self._id}-I{sound}"), "instrument-name", label)
        for sound in sounds:
            midi = _add(heading, "midi-instrument", id=f"{self._id}-I{sound}")
            melodic = (self._number - 1) % 15 + 1
            _add(midi, "midi-channel", 10 if self._drums else melodic if melodic < 10 else melodic + 1)
            if self._drums:
                _add(midi, "midi-unpitched", sound)
            else:
                _add(midi, "midi-program", programs().get(self._part.instrument, 0) + 1)
        return heading

    def measures(self) -> Element:
        score, part, previous = self._score, Element("part", id=self._id), None
        pickup = score.start > score.bar_lines[0]
        for index, (start, end) in enumerate(zip(score.bar_lines, score.bar_lines[1:])):
            measure = _add(part, "measure", number=str(index if pickup else index + 1))
            if pickup and index == 0:
                measure.set("implicit", "yes")
            if end - start != previous:
                self._attributes(measure, end - start, opening=index == 0)
            if index == 0 and self._number == 1:
                self._metronome(measure)
            for number, staff in enumerate(self._part.staves, 1):
                self._staff(measure, staff, number, start, end)
            previous = end - start
        _add(_add(part[-1], "barline", location="right"), "bar-style", "light-heavy")
        return part

    def _attributes(self, measure: Element, ticks: int, *, opening: bool) -> None:
        attributes, metre, staves = _add(measure, "attributes"), self._score.metre, self._part.staves
        if opening:
            _add(attributes, "divisions", self._divisions)
            key = _add(attributes, "key")
            _add(key, "fifths", 0 if self._drums else self._score.key.fifths)
            _add(key, "mode", "none" if self._drums else self._score.key.mode)
        time = _add(attributes, "time")
        for tag, value in zip(("beats", "beat-type"), metre.of_length(Fraction(ticks, BEAT) * metre.beat_length)):
            _add(time, tag, value)
        if not opening:
            return
        _add(attributes, "staves", len(staves))
        for number, staff in enumerate(staves, 1):
            clef = _add(attributes, "clef", number=str(number))
            _add(clef, "sign", staff.clef.sign)
            if not self._drums:
                _add(clef, "line", staff.clef.line)
            if staff.clef.octaves:
                _add(clef, "clef-octave-change", staff.clef.octaves)

    def _metronome(self, measure: Element) -> None:
        direction, metre = _add(measure, "direction", placement="above"), self._score.metre
        metronome = _add(_add(direction, "direction-type"), "metronome")
        _add(metronome, "beat-unit", _BEAT_UNITS[metre.lower // 2 if metre.compound else metre.lower])
        if metre.compound:
            _add(metronome, "beat-unit-dot")
        _add(metronome, "per-minute", round(self._score.tempo))
        _add(direction, "sound", tempo=f"{self._score.tempo * metre.beat_length:.1f}")

    def _staff(self, measure: Element, staff: Staff, number: int, start: int, end: int) -> None:
        first = max(0, self._score.start - start)
        voices = {side: chords for side, voice in enumerate(staff.voices) if (chords := _within(voice, start, end))}
        written = {
            side: write_bar(
                [(c.start - start, c.end - start, c.pitches) for c in chords], first, end - start, self._score.metre
            )
            for side, chords in (voices or {UPPER: []}).items()
        }
        notes: list[tuple[Written, Spelt, Element]] = []
        for side, values in written.items():
            if measure.find("note") is not None:
                _add(_add(measure, "backup"), "duration", (end - start - first) * self._scale)
            voice = 4 * (number - 1) + side + 1
            if not voices and not first:
                self._whole_rest(measure, end - start, voice, number)
                continue
            stem = ("up", "down")[side] if len(voices) == 2 or self._drums else None
            for value in values:
                for pitch in value.pitches or (None,):
                    spelt = self._spelt(pitch, staff.voices[side], start + value.start)
                    note = self._note(value, pitch, spelt, voice, number, stem)
                    if pitch is None and len(voices) == 2 and not self._drums and _is_covered(value, side, written):
                        note.set("print-object", "no")
                    measure.append(note)
                    if spelt:
                        notes.append((value, spelt, note))
        self._accidentals(notes)

    def _whole_rest(self, measure: Element, ticks: int, voice: int, staff: int) -> None:
        note = _add(measure, "note")
        _add(note, "rest", measure="yes")
        for tag, value in (("duration", ticks * self._scale), ("voice", voice), ("staff", staff)):
            _add(note, tag, value)

    def _spelt(self, pitch: int | None, voice: list[Chord], tick: int) -> Spelt | None:
        """The same for every part of a tied note."""
        if pitch is None or self._drums:
            return None
        index = bisect_right(voice, tick, key=lambda chord: chord.start) - 1
        start, following = voice[index].start, voice[index + 1].pitches if index + 1 < len(voice) else ()
        sounding = [_within(each, start, start + 1) for staff in self._part.staves for each in staff.voices]
        company = [other for chords in sounding for chord in chords for other in chord.pitches]
        spelt = spell(pitch, self._score.key, company, following)
        return spelt._replace(octave=max(0, spelt.octave))  # MusicXML has none lower

    def _note(
        self, value: Written, pitch: int | None, spelt: Spelt | None, voice: int, staff: int, stem: str | None
    ) -> Element:
        note, leads, head = Element("note"), pitch is None or pitch == value.pitches[0], ""
        if not leads:
            _add(note, "chord")
        if pitch is None:
            _add(note, "rest")
        elif spelt:
            written = _add(note, "pitch")
            for tag, text in zip(("step", "alter", "octave"), spelt):
                if tag != "alter" or text:
                    _add(written, tag, text)
        else:
            (letter, octave), _, head = _DRUM_PLACES.get(pitch, _OTHER_DRUM).partition(" ")
            unpitched = _add(note, "unpitched")
            _add(unpitched, "display-step", letter)
            _add(unpitched, "display-octave", octave)
        _add(note, "duration", value.length * self._scale)
        ties = [kind for kind, tied in (("stop", value.tied_from), ("start", value.tied_on)) if tied]
        for kind in ties:
            _add(note, "tie", type=kind)
        if self._drums and pitch is not None:
            _add(note, "instrument", id=f"{self._id}-I{pitch + 1}")
        _add(note, "voice", voice)
        _add(note, "type", value.name)
        if value.dotted:
            _add(note, "dot")
        if value.triplet:
            ratio = _add(note, "time-modification")
            _add(ratio, "actual-notes", 3)
            _add(ratio, "normal-notes", 2)
        if stem and pitch is not None:
            _add(note, "stem", stem)
        if head:
            _add(note, "notehead", head)
        _add(note, "staff", staff)
        for level, beam in enumerate(value.beams if leads else (), 1):
            _add(note, "beam", beam, number=str(level))
        marks = [Element("tied", type=kind) for kind in ties]
        if value.triplet and leads:
            edges = (("start", value.start), ("stop", value.start + value.length))
            marks += [Element("tuplet", type=kind) for kind, tick in edges if tick % BEAT == 0]
        if marks:
            _add(note, "notations").extend(marks)
        return note

    def _accidentals(self, notes: list[tuple[Written, Spelt, Element]]) -> None:
        """One lasts to the bar line, in both voices. A note that is tied over neither shows nor sets one."""
        current: dict[tuple[str, int], int] = {}
        for value, (letter, sharps, octave), note in sorted(notes, key=lambda each: each[0].start):
            expected = current.get((letter, octave), signature_sharps(letter, self._score.key))
            if sharps != expected and not value.tied_from:
                current[letter, octave] = sharps
                accidental = Element("accidental")
                accidental.text = _ACCIDENTALS[sharps]
                note.insert([child.tag for child in note].index("dot" if value.dotted else "type") + 1, accidental)


def _within(voice: list[Chord], start: int, end: int) -> list[Chord]:
    first = bisect_right(voice, start, key=lambda chord: chord.end)
    return voice[first : bisect_left(voice, end, key=lambda chord: chord.start)]


def _is_covered(rest: Written, side: int, voices: dict[int, list[Written]]) -> bool:
    """Whether a rest would only clutter: the other voice strikes a chord there, or is the upper one and rests too."""
    others = [other for other in voices[UPPER if side == LOWER else LOWER] if other.start <= rest.start]
    if not others[-1].pitches:
        return side == LOWER
    return side == LOWER and (rest.start > 0 or len(others[-1].pitches) > 1)
