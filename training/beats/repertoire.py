"""Composed music from packages: game soundtracks, MMA's accompaniment styles, scores and fiddle tunes."""

import io
import re
import struct
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import symusic
from sostenuto.core.keys import Key
from sostenuto.core.metres import Metre
from symusic.core import ScoreTick

from . import parts
from .harmony import progression
from .pieces import DRUMS, NO_KEY, NOTE, VOICE, Piece, notes_of

_GAMES = ("games/openttd/baseset/openmsx", "games/simutrans/music", "planetblupi/music")
_SHARE = Path("/usr/share")
_COMPOSERS = "bach beethoven mozart haydn schumann_clara schumann_robert joplin corelli cpebach handel weber beach"
_TUNE_BOOKS = ("airdsAirs", "oneills1850", "ryansMammoth")
_OPEN_RIGHTS = re.compile(r"^\s*$|Public Domain|CC0|CC-BY\)|CC-SA-BY")
_STYLE_TEMPOS = {
    "68march": 112, "68|128|blues34": 62, "vienese|fastwaltz|fastjazzwaltz|french": 172, "waltz|34": 118,
    "ballad|bald|slow|lullaby|serenade|ambient|hymn|spiritual|arpeggio": 76, "hip|trip|reggae|rnb|r.?b|soul|bolero": 90,
    "funk|16|fus|samba|salsa|mambo|son|afro": 102, "fast|quick|bebop|bouncy|jive|twi|charleston|gypsy|dixie": 172,
    "punk|thr|dnb|ska|boog|bogg|50s": 156, "swing|jazz|band|bossa|fox|polka|broadway|show": 134,
    "house|techno|trance|dance|rave|disco": 126, "": 116,
}  # fmt: skip
_STYLE_BARS = 16


def soundtracks() -> Iterator[Piece]:
    """Those whose notes keep to their file's grid."""
    files = [(path.name, path.read_bytes()) for folder in _GAMES for path in sorted((_SHARE / folder).glob("*.mid"))]
    for wad in sorted((_SHARE / "games/doom").glob("freedoom?.wad")):
        data = wad.read_bytes()
        count, start = struct.unpack_from("<ii", data, 4)
        lumps = struct.iter_unpack("<ii8s", data[start : start + 16 * count])
        files += [(repr(name), data[at : at + size]) for at, size, name in lumps if data[at : at + 4] == b"MThd"]
    for name, content in files:
        try:
            score = symusic.Score.from_midi(content)
        except RuntimeError:
            continue
        signatures = {(each.numerator, each.denominator) for each in score.time_signatures} or {(4, 4)}
        metre = Metre(*min(signatures))
        if len(signatures) > 1 or metre.beats not in (2, 3, 4) or score.note_num() < 200:
            continue
        notes = _notes(score, float(metre.beat_length))
        middle = [each.qpm for each in score.tempos if each.time <= score.end() / 2] or [120]
        tempo = middle[-1] / metre.beat_length
        if 60 <= tempo <= 190 and _keeps_to_bars(notes, metre.beats):
            yield Piece(notes, metre.beats, metre.compound, float(tempo), title=name)


def styles(rng: np.random.Generator) -> Iterator[Piece]:
    """MMA plays each of its styles over our progressions, and we add a tune. Some styles are only drums."""
    for path in sorted((_SHARE / "mma/lib").glob("*/*.mma")):
        text = path.read_text(encoding="latin-1")
        names = re.findall(r"(?im)^\s*DefGroove\s+(\S+)", text)
        names = [name for name in names if not re.search(r"(?i)intro|end|fill|break", name)]
        time = re.search(r"(?im)^\s*Time\s+(\d+)", text)
        if not names or not time or time[1] == "5" or re.search("metronome|none|count|ballad68", path.stem):
            continue
        metre, compound = (
            (2 if time[1] == "6" else int(time[1])),
            time[1] == "6" or bool(re.search("68|128", path.stem)),
        )
        tempo = next(tempo for words, tempo in _STYLE_TEMPOS.items() if re.search(words, path.stem.lower()))
        jazzy = bool(re.search("jazz|swing|bop|bossa|band|fus", path.stem))
        sections = [progression(rng, _STYLE_BARS, metre, jazzy=jazzy) for _ in range(4)]
        lines = [f"RndSeed {rng.integers(1 << 30)}", f"Use {path.parent.name}/{path.stem}"]
        for chords in sections:
            lines += [f"Groove {rng.choice(names)}", "MidiMark section"]
            for first, second in zip(chords.halves[::2], chords.halves[1::2]):
                lines.append(f"{first}" if first == second else f"{first} / {second}")
        score = _converted(["mma", "-f", "out.mid", "in"], "\n".join([*lines, "MidiMark end\n"]))
        marks = [marker.time for marker in score.markers] if score else []
        for chords, start, end in zip(sections, marks, marks[1:]) if len(marks) == len(sections) + 1 else ():
            beats = _STYLE_BARS * metre
            notes = _notes(score.clip(max(0, start - 12), end - 12), (end - start) / score.tpq / beats, start)
            if len(notes) > 20:
                yield _with_tune(rng, Piece(notes, metre, compound, tempo, chords.key, path.stem), chords)


def _with_tune(rng: np.random.Generator, piece: Piece, chords: parts.Progression) -> Piece:
    fractions = piece.notes["beat"] % 1
    swung = np.sum(np.abs(fractions - 0.68) < 0.04) > np.sum(np.abs(fractions - 0.5) < 0.05)
    division = 3 if swung or piece.compound else 4 if piece.tempo < 110 else 2
    tune = parts.melody(rng, chords, division, rng.uniform(0.02, 0.4), improvised=rng.random() < 0.3)
    added = [notes_of(tune, rng.choice((VOICE, VOICE, VOICE, VOICE, 65, 56, 22, 40, 73, 80)))]
    if np.all(piece.notes["program"] == DRUMS):
        added.append(notes_of(parts.bass(rng, chords, division, 0.2), rng.integers(32, 40)))
        added.append(notes_of(parts.comping(rng, chords, division, 0.2), rng.choice((0, 4, 25, 27, 29, 30))))
    return replace(piece, notes=np.concatenate([piece.notes, *added]))


def tunes(rng: np.random.Generator) -> Iterator[Piece]:
    """Airs, jigs and reels from three collections of the 18th and 19th centuries, played through by abc2midi."""
    books = [path for name in _TUNE_BOOKS for path in sorted((_corpus() / name).glob("*.abc"))]
    texts = [tune for path in books for tune in re.split(r"(?m)^(?=X:)", path.read_text(encoding="latin-1"))[1:]]
    for number in rng.permutation(len(texts))[:900]:
        text = re.sub(r"(?m)^[QI]:.*\n|^%%.*\n", "", texts[number])
        written = re.findall(r"(?m)^M:\s*(C\|?|[2346]/[48]|9/8|12/8)\s*$", text)
        key = re.search(r"(?m)^K:\s*([A-G])([#b]?)\s*(m?)(in|aj)?\s*$", text)
        score = _converted(["abc2midi", "in", "-o", "out.mid", "-silent"], text) if len(written) == 1 else None
        if not score or score.note_num() < 40:
            continue
        metre = Metre(*map(int, {"C": "4/4", "C|": "2/2"}.get(written[0], written[0]).split("/")))
        notes = _notes(score, float(metre.beat_length))
        # abc2midi starts a pickup at tick 0, but it strikes each downbeat hardest.
        downbeats = notes["beat"][notes["velocity"] == notes["velocity"].max()][1:]
        phases = np.round(downbeats % metre.beats * 12) / 12 % metre.beats
        if metre.beats > 4 or len(phases) < 6 or np.mean(phases == np.median(phases)) < 0.9:
            continue
        notes["beat"] += -np.median(phases) % metre.beats
        notes["velocity"] = 80
        tonic = ("C D EF G A B".index(key[1]) + {"#": 1, "b": -1, "": 0}[key[2]]) % 12 if key else None
        ends_at_home = tonic == notes["pitch"][notes["beat"].argmax()] % 12
        label = tonic + (12 if key[3] and key[4] != "aj" else 0) if ends_at_home else NO_KEY
        yield Piece(notes, metre.beats, metre.compound, _fitting_tempo(notes, 115), label, f"tune {number}")


def scores() -> Iterator[Piece]:
    """The MusicXML in music21's corpus that reserves no rights, in stretches of whole bars."""
    for composer in _COMPOSERS.split():
        for path in sorted((_corpus() / composer).rglob("*.*")):
            if path.suffix not in (".mxl", ".xml", ".musicxml"):
                continue
            content = path.read_bytes()
            if path.suffix == ".mxl":
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    content = archive.read(max(archive.infolist(), key=lambda member: member.file_size))
            root = ElementTree.fromstring(content)
            if root.tag == "score-partwise" and _OPEN_RIGHTS.search(root.findtext(".//rights") or ""):
                yield from _stretches(root, f"{composer}/{path.parent.name}/{path.stem}")


def _stretches(root: ElementTree.Element, title: str) -> Iterator[Piece]:
    staves = [list(_bars(part)) for part in root.iter("part")]
    bars = [
        ([row for _, rows, _ in bar for row in rows], bar[0][0], max(end for *_, end in bar)) for bar in zip(*staves)
    ]
    chorale = title.startswith("bach")
    key, rows, count, last = _opening_key(root, bars), [], 0, None
    for number, (notes, metre, length) in enumerate([*bars, ([], None, 0)]):
        whole = metre and abs(length - metre.beats * metre.beat_length) < 0.01
        if metre != last or not whole or count >= 32:
            if count >= 6 and len(rows) > 30 and last.beats in (2, 3, 4):
                written = notes_of(rows, 0)
                tempo = _fitting_tempo(written, 62 if chorale else 112)
                yield Piece(written, last.beats, last.compound, tempo, key if number < 36 else NO_KEY, title)
            rows, count, last = [], 0, metre
        if whole:
            beat = float(metre.beat_length)
            rows += [(count * metre.beats + at / beat, held / beat, pitch, 75) for at, held, pitch in notes]
            count += 1


def _bars(part: ElementTree.Element) -> Iterator[tuple[Metre, list[list[float]], float]]:
    """Each bar's metre, its notes' starts, lengths and pitches, and its length, in quarter notes."""
    divisions, metre, shift = 1.0, Metre(4, 4), 0
    for measure in part.iter("measure"):
        rows, now, start, end = [], 0.0, 0.0, 0.0
        for element in measure:
            if element.tag == "attributes":
                divisions = float(element.findtext("divisions") or divisions)
                shift = int(element.findtext("transpose/chromatic") or shift)
                if (element.findtext("time/beats") or "").isdigit():
                    metre = Metre(int(element.findtext("time/beats")), int(element.findtext("time/beat-type")))
            length = float(element.findtext("duration") or 0) / divisions
            if element.tag == "note" and length:
                if element.find("chord") is None:
                    start, now = now, now + length
                pitch = element.find("pitch")
                if pitch is not None and all(tie.get("type") != "stop" for tie in element.findall("tie")):
                    number = "C D EF G A B".index(pitch.findtext("step")) + round(float(pitch.findtext("alter") or 0))
                    held = length * (1 if element.find("tie") is None else 1.7)
                    rows.append([start, held, number + 12 * int(pitch.findtext("octave")) + 12 + shift])
            elif element.tag in ("backup", "forward"):
                now += length if element.tag == "forward" else -length
            end = max(end, now)
        yield metre, rows, end


def _opening_key(root: ElementTree.Element, bars: list[tuple]) -> int:
    """Known when the first and last bass notes are the tonic of one of the signature's two keys."""
    sounding = [notes for notes, *_ in bars if len(notes) > 2] or [[[0, 0, 0]]]
    last = min(pitch for at, held, pitch in sounding[-1] if at + held >= max(row[0] for row in sounding[-1]) + 0.01)
    opening = {min(row[2] for row in notes) % 12 for notes in sounding[:3]}
    for minor in (False, True):
        tonic = Key(int(root.findtext(".//key/fifths") or 0), minor).pitch_class
        if tonic == last % 12 and tonic in opening:
            return tonic + (12 if minor else 0)
    return NO_KEY


def _fitting_tempo(notes: np.ndarray, usual: float) -> float:
    """Scores state no tempo. Busier beats are slower, but not so much slower that their notes come no faster."""
    in_beat = len(np.unique(np.round(notes["beat"] * 12))) / np.ptp(notes["beat"])
    return float(np.clip(usual * (2.2 / in_beat) ** 0.6, 55, 175))


def _keeps_to_bars(notes: np.ndarray, metre: int) -> bool:
    """Whether more note time starts on the downbeat than at any other place in the bar."""
    places = np.round(notes["beat"] * 12).astype(int) % (12 * metre)
    weights = np.bincount(places, np.minimum(notes["length"], 4) * (notes["program"] != DRUMS), 12 * metre)
    return bool(weights.argmax() == 0 and weights[::12].sum() > 0.35 * weights.sum())


def _notes(score: ScoreTick, quarters_to_beat: float, origin: int = 0) -> np.ndarray:
    tracks, ticks = [np.zeros(0, NOTE)], score.tpq * quarters_to_beat
    for track in score.tracks:
        columns, notes = track.notes.numpy(), np.zeros(len(track.notes), NOTE)
        volumes = [control.value for control in track.controls if control.number == 7]
        notes["beat"], notes["length"] = (columns["time"] - origin) / ticks, columns["duration"] / ticks
        notes["pitch"], notes["program"] = columns["pitch"], DRUMS if track.is_drum else track.program
        notes["velocity"] = columns["velocity"] * (max(volumes) / 127 if volumes else 0.8)
        tracks.append(notes)
    return np.concatenate(tracks)


def _converted(command: list[str], text: str) -> ScoreTick | None:
    """What a program makes of the file "in", if it writes "out.mid"."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(text, encoding="latin-1")
        subprocess.run(command, cwd=folder, capture_output=True, check=False)
        path = Path(folder, "out.mid")
        return symusic.Score(path) if path.exists() and path.stat().st_size > 50 else None


def _corpus() -> Path:
    return Path(find_spec("music21").origin).with_name("corpus")
