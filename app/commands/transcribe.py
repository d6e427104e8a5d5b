"""`transcribe` and `demo`."""

import statistics
import warnings
from argparse import Namespace
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...core.errors import SostenutoError, SostenutoWarning
from ...core.formats.files import require_free
from ...core.note_files import SCORE_SUFFIX, WRITTEN_SUFFIXES, write_notes
from ...core.notes import Note
from ...core.settings import METHODS, Settings
from ...offline import transcription
from ...offline.listening.diagnosis import why_no_notes
from ...offline.recording import Progress, Recording, portion
from ...offline.timing import Timing
from ..batches import Task, run_all
from ..inputs import Input, gathered
from ..pictures import draw_roll
from ..setups import settings_from
from ..terminal import mention_compiling, plural, say, show
from .tempo import describe

DEMO_CLIP = Path(__file__).parents[1] / "demo.ogg"

_SHARE_OF_NOTES = 0.9  # of the work, when a grid is found too
_OTHER_SCORES = (".xml", ".mxl")


@dataclass(frozen=True)
class _Request:
    """What is the same for every file."""

    settings: Settings
    timing: Timing
    live: bool
    mpe: bool
    only: tuple[str, ...]


def transcribe(options: Namespace) -> int:
    timing = Timing(options.tempo, options.quantize, options.metre, options.key)
    request, out = _Request(settings_from(options), timing, options.live, options.mpe, options.only), options.out
    transcription.parts_of(request.only, request.settings)
    if options.live and request.settings.method not in METHODS:
        raise SostenutoError(f"the method {request.settings.method} cannot run live; leave out --live")
    if options.latency is not None and not options.live:
        say("warning: --latency does nothing without --live")
    named = out.suffix.lower() in WRITTEN_SUFFIXES
    if named and options.format and not out.suffix.lower().startswith(f".{options.format}"):
        raise SostenutoError(f"{out} does not end in .{options.format}; change it, or leave out --format")
    if out.suffix.lower() in _OTHER_SCORES and not out.is_dir():
        say(f"warning: {out} is taken as a folder; for a score, end the name in {SCORE_SUFFIX}")
    if timing != Timing() and not timing.quantize and (options.format == "csv" or out.suffix.lower() == ".csv"):
        say("warning: CSV holds no tempo, metre or key; write MIDI or a score, or see `sostenuto tempo`")

    def task(source: Input) -> Task:
        notes = out if named else out / f"{source.name}.{options.format or 'mid'}"
        outputs = [notes, notes.with_suffix(".png")] if options.plot else [notes]
        title = notes.stem if source.shown == "-" else source.path.stem
        paths = [path.absolute() for path in (source.path, *outputs)]
        return Task(source, partial(_job, paths, title, request), outputs)

    def report(task: Task, summary: str | None) -> None:
        if summary:
            show(f"{task.outputs[0]}: {summary}")

    with gathered(options.files) as sources:
        if named and len(sources) > 1:
            raise SostenutoError(f"{len(sources)} recordings cannot all go to {out}; give a folder to -o")
        return run_all("Transcribing", [task(source) for source in sources], options, report)


def _job(paths: list[Path], title: str, request: _Request, progress: Progress) -> str:
    source, out, *pictures = paths
    settings, timing = request.settings, request.timing
    share = _SHARE_OF_NOTES if timing.listens(out) else 1
    listening = portion(progress, 0, share)
    notes = transcription.transcribe(source, settings, live=request.live, progress=listening, only=request.only)
    if not notes and request.only:
        message = (
            f"no notes of {' or '.join(request.only)} were found in {source}; `sostenuto identify` says what plays"
        )
        warnings.warn(message, SostenutoWarning, stacklevel=1)
    elif not notes:
        reason = why_no_notes(Recording.open(source), settings, live=request.live)
        warnings.warn(f"no notes were found in {source}: {reason}", SostenutoWarning, stacklevel=1)
    recording = Recording.open(source) if timing.listens(out) else None
    notes, grid = timing.fit(notes, out, recording, portion(progress, share, 1))
    write_notes(notes, out, tempo=timing.steady_tempo, mpe=request.mpe, grid=grid, title=title)
    for picture in pictures:
        draw_roll(notes, source.name, picture)
    heard = f"; {describe(grid)}" if grid and grid.beats and timing.listens(out) else ""
    return _summary(notes) + heard


def _summary(notes: list[Note]) -> str:
    players = ", ".join(f"{name} {count}" for name, count in Counter(note.instrument for note in notes).most_common())
    return f"{plural(len(notes), 'note')} ({players})" if notes else plural(0, "note")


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
