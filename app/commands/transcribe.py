"""`transcribe` and `demo`."""

import statistics
from argparse import Namespace
from collections import Counter
from functools import partial
from pathlib import Path

from ...core.errors import SostenutoError
from ...core.formats.files import require_free
from ...core.formats.midi_writer import check_tempo
from ...core.note_files import SUFFIXES, write_notes
from ...core.notes import Note
from ...core.settings import METHODS, Settings
from ...offline import transcription
from ...offline.recording import Progress
from ..batches import Task, run_all
from ..inputs import Input, gathered
from ..pictures import draw_roll
from ..setups import settings_from
from ..terminal import mention_compiling, plural, say, show

DEMO_CLIP = Path(__file__).parents[1] / "demo.ogg"


def transcribe(options: Namespace) -> int:
    settings, out = settings_from(options), options.out
    check_tempo(options.tempo)
    if options.live and settings.method not in METHODS:
        raise SostenutoError(f"the method {settings.method} cannot run live; leave out --live")
    if options.latency is not None and not options.live:
        say("warning: --latency does nothing without --live")
    named = out.suffix.lower() in SUFFIXES
    if named and options.format and not out.suffix.lower().startswith(f".{options.format}"):
        raise SostenutoError(f"{out} does not end in .{options.format}; change it, or leave out --format")

    def task(source: Input) -> Task:
        notes = out if named else out / f"{source.name}.{options.format or 'mid'}"
        outputs = [notes, notes.with_suffix(".png")][: 1 + options.plot]
        paths = [path.absolute() for path in (source.path, *outputs)]
        return Task(source, partial(_job, paths, settings, options.live, options.tempo, options.mpe), outputs)

    def report(task: Task, summary: str | None) -> None:
        if summary:
            show(f"{task.outputs[0]}: {summary}")

    with gathered(options.files) as sources:
        if named and len(sources) > 1:
            raise SostenutoError(f"{len(sources)} recordings cannot all go to {out}; give a folder to -o")
        return run_all("Transcribing", [task(source) for source in sources], options, report)


def _job(paths: list[Path], settings: Settings, live: bool, tempo: float, mpe: bool, progress: Progress) -> str:
    source, out, *pictures = paths
    notes = transcription.transcribe(source, settings, live=live, progress=progress)
    write_notes(notes, out, tempo=tempo, mpe=mpe)
    for picture in pictures:
        draw_roll(notes, source.name, picture)
    return _summary(notes)


def _summary(notes: list[Note]) -> str:
    players = ", ".join(f"{name} {count}" for name, count in Counter(note.instrument for note in notes).most_common())
    return plural(len(notes), "note") + f" ({players})" * bool(notes)


def demo(options: Namespace) -> None:
    """Its own folder is its own to write in again; anywhere else, earlier results are kept."""
    midi, picture = options.out / "demo.mid", options.out / "demo.png"
    require_free([midi, picture], force=options.force or options.out == Path("sostenuto-demo"))
    say("The clip is a flute and a piano, rendered from the FluidR3 SoundFont. It goes through the live engine.")
    mention_compiling(always=True)
    notes = transcription.transcribe(DEMO_CLIP, Settings(instruments=("flute", "piano")), live=True)
    write_notes(notes, midi)
    draw_roll(notes, "The demo clip, as the live engine heard it", picture)
    delay = statistics.median((note.emitted or 0) - note.onset for note in notes)
    say(f"Heard {_summary(notes)}, typically {1000 * delay:.0f} ms after each began.")
    show(midi)
    show(picture)
    say("To play into a microphone yourself: sostenuto live")
