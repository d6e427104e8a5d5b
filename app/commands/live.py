"""`live` and `recover`."""

import threading
import warnings
from argparse import Namespace
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from ...core.errors import SostenutoError
from ...core.formats.files import require_file, require_free
from ...core.notes import Note
from ...offline.recording import Recording
from ...offline.timing import Timing
from ...realtime.devices.signals import stop_on_signals
from ...realtime.rig import Rig
from ...realtime.rig_file import write_rig
from ...realtime.session import take
from ...realtime.session.input import ROOM_SECONDS, measure_room
from ...realtime.session.loop import Session
from ..display import Display, delays
from ..setups import MEASURED_GATE, rig_from
from ..terminal import mention_compiling, plural, say, show
from .tempo import describe


def live(options: Namespace) -> None:
    rig = rig_from(options)
    timing = Timing(options.tempo, options.quantize, options.metre, options.key)
    if options.save_rig:
        require_free([options.save_rig], force=options.force)
    mention_compiling()
    if options.gate == MEASURED_GATE:
        rig = _with_measured_gate(rig)
    if options.save_rig:
        write_rig(rig, options.save_rig)
        show(options.save_rig)
        return
    needs_grid = bool(options.record and timing.needs_grid(options.record))
    if not options.record and (options.tempo == "auto" or options.quantize or options.metre or options.key):
        raise SostenutoError("bars and key are found when a take ends; add --record FILE")
    session = _perform(rig, options, timing.steady_tempo)
    status = session.status
    dropouts = plural(status.dropouts, "dropout")
    _say_if_heard(f"Heard {status.seconds:.1f} s, with {dropouts} and {status.lost_seconds:.2f} s lost.")
    for path in filter(None, (options.record, options.record_audio)):
        _say_if_heard(f"Saved {path}")
    if needs_grid and session.notes:
        _add_bars(session.notes, timing, options.record, options.record_audio, rig.mpe)


def _with_measured_gate(rig: Rig) -> Rig:
    say(f"Measuring the room: keep quiet for {ROOM_SECONDS:g} s.")
    gate = measure_room(rig.input, rig.channel)
    say(f"The gate is at {gate:g} dBFS; --gate {gate:g} sets it again.")
    return replace(rig, controls=replace(rig.controls, gate=gate))


def _perform(rig: Rig, options: Namespace, tempo: float) -> Session:
    stop = threading.Event()
    display = Display(stop)
    keep = {"record": options.record, "record_audio": options.record_audio, "force": options.force}
    with closing(display):
        session = Session(rig, display.hear, display.tell, tempo=tempo, **keep)
        with stop_on_signals(stop.set), session, warnings.catch_warnings():
            warnings.showwarning = display.tell
            playing = f", playing to {', '.join(session.outputs)}" if session.outputs else ""
            say(f"The delay is {delays(session.status)}.")
            say(f"Listening to {session.input_name} at {session.rate} Hz{playing}. Ctrl-C stops.")
            display.start(session.status)
            session.run(stop)
    return session


def _add_bars(notes: list[Note], timing: Timing, path: Path, audio: Path | None, mpe: bool) -> None:
    """The take is already saved, and is replaced only by a whole new file."""
    _say_if_heard("Finding the bars and key.")
    try:
        grid = timing.write(notes, path, recording=Recording.open(audio) if audio else None, mpe=mpe)
    except Exception as error:
        remedy = "the take is saved there without them"
        raise SostenutoError(f"cannot find the bars of {path} ({error}); {remedy}") from error
    if grid and grid.beats:
        _say_if_heard(f"{path}: {describe(grid)}")


def _say_if_heard(message: str) -> None:
    """The terminal may have been closed, which must not stop the take from being finished."""
    with suppress(OSError):
        say(message)


def recover(options: Namespace) -> None:
    files = options.files or sorted(Path().glob(f"*{take.DRAFT_SUFFIX}"))
    if not files:
        raise SostenutoError("this folder has no unfinished take; name the file that was being recorded")
    for file in files:
        path = file.with_suffix("") if file.suffix == take.DRAFT_SUFFIX else file
        draft = require_file(take.draft_of(path))
        require_free([path], force=options.force)
        take.recover(draft, path)
        show(path)
