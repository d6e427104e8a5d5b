"""`learn` and `instruments`."""

import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ...core.errors import SostenutoError, require_range
from ...core.instruments import data_folder, orchestra, read_instrument
from ...core.kit import PIECES, piece_name
from ...core.learned_kits import learned_kits, read_kit
from ...core.models.catalogue import CATALOGUE
from ...core.notes import NoteOn
from ...core.pitch import pitch_name
from ...core.settings import DRUMS
from ...offline import kit_learning, learning
from ...realtime.devices.audio import Source, open_input
from ...realtime.engine import Engine
from ..grammar.learn import INSTRUMENT_SECONDS, PIECE_SECONDS
from ..inputs import readable
from ..terminal import plural, progress_bar, say, show, show_table

_STEPS = (
    "Play single notes of about a second each, up from your lowest.",
    "Go on upwards through the middle of your range.",
    "Now your high notes.",
    "Last, a slow tune, some of it soft and some loud.",
)
_LOST_SECONDS = 2.0
_CHANGE_OVER_SECONDS = 1.0
"""After the call for the next piece, a hit may still be of the one before."""


def learn(options: Namespace) -> None:
    if options.sources and options.input:
        raise SostenutoError("an instrument is learned from files or from --input, not both; leave one out")
    show(_learn_kit(options) if options.piece else _learn_instrument(options))


def _learn_instrument(options: Namespace) -> Path:
    program = None
    if options.program is not None:
        require_range("the program", options.program, 1, 128)
        program = options.program - 1
    path = learning.reserve(options.name, program, options.force)
    if options.sources:
        with ExitStack() as stack, progress_bar("Learning") as progress:
            sources = [stack.enter_context(readable(source)) for source in options.sources]
            learning.learn(
                options.name, sources, program=program, polyphonic=options.polyphonic, force=True, progress=progress
            )
    else:
        examples = list(learning.examples_in(*_listen_to_notes(options)))
        learning.build(path.stem, examples, program, options.polyphonic).save(path)
    model = read_instrument(path)
    heard = f"{pitch_name(int(model.example_pitches[0]))} to {pitch_name(int(model.example_pitches[-1]))}"
    say(f"Learned {model.name} from notes of {heard}. Use it as any other, as in --instruments {model.name}")
    return path


def _learn_kit(options: Namespace) -> Path:
    pieces = options.piece
    if options.program is not None or options.polyphonic:
        raise SostenutoError("a kit has no program and no chords; leave out --program and --polyphonic")
    if len(pieces) > 1 and len(options.sources) not in (0, len(pieces)):
        given = f"{plural(len(options.sources), 'source')} for {len(pieces)} pieces"
        raise SostenutoError(f"there are {given}; give a file or a folder for each piece, in the same order")
    path = kit_learning.reserve(options.name, pieces, options.force)
    if options.sources:
        with ExitStack() as stack, progress_bar("Learning") as progress:
            sources = [stack.enter_context(readable(source)) for source in options.sources]
            shares = [sources] if len(pieces) == 1 else [[source] for source in sources]
            kit_learning.learn_pieces(options.name, dict(zip(pieces, shares)), force=True, progress=progress)
    else:
        kit_learning.store(path, _listen_to_pieces(options))
    known = ", ".join(f"{name} ({plural(hits, 'hit')})" for name, hits in read_kit(path).pieces.items())
    say(f"The kit {path.stem} has {known}. Use it with --kit {path.stem} --instruments drums")
    return path


def _listen_to_notes(options: Namespace) -> tuple[np.ndarray, int]:
    """A guided session."""
    seconds = _time_to_listen(options, INSTRUMENT_SECONDS)
    with closing(open_input(options.input, options.channel)) as source:
        engine, blocks, step, notes = Engine(source.rate), [], -1, 0
        for heard, block in _record(source, seconds):
            if (due := int(len(_STEPS) * heard / seconds)) > step:
                say(f"{plural(notes, 'note')} so far. {_STEPS[due]}" if due else _STEPS[due])
                step = due
            blocks.append(block)
            notes += sum(isinstance(event, NoteOn) for event in engine.process(block))
        return _joined(blocks), source.rate


def _listen_to_pieces(options: Namespace) -> dict[str, list[np.ndarray]]:
    """A guided session, with an equal time for each piece. Pieces whose turn never came are left out."""
    pieces = options.piece
    seconds = _time_to_listen(options, PIECE_SECONDS * len(pieces))
    turn = seconds / len(pieces)
    blocks: dict[str, list[np.ndarray]] = {}
    with closing(open_input(options.input, options.channel)) as source:
        for heard, block in _record(source, seconds):
            piece = pieces[int(heard / turn)]
            if piece not in blocks:
                say(f"Strike your {piece_name(kit_learning.piece_key(piece))} about once a second, soft and loud.")
                blocks[piece] = []
            if heard < turn or heard % turn > min(_CHANGE_OVER_SECONDS, turn / 4):
                blocks[piece].append(block)
    hits = {piece: kit_learning.hits_in(_joined(heard), source.rate) for piece, heard in blocks.items()}
    return hits or {pieces[0]: []}


def _time_to_listen(options: Namespace, usual: float) -> float:
    seconds = usual if options.seconds is None else options.seconds
    require_range("the time to listen", seconds, 5, 300, "seconds")
    return seconds


def _record(source: Source, seconds: float) -> Iterator[tuple[float, np.ndarray]]:
    """Blocks of the input, each with the seconds before it. If it fails midway, what was played is still used."""
    say(f"Listening to {source.name} for {seconds:g} s.")
    with progress_bar("Listening") as progress:
        source.start()
        heard, last_fed = 0.0, time.monotonic()
        while heard < seconds and not source.finished:
            _, block = source.read()
            if len(block):
                yield heard, block
                heard, last_fed = heard + len(block) / source.rate, time.monotonic()
            elif time.monotonic() - last_fed > _LOST_SECONDS:
                say(f"warning: {source.name} has stopped; learning from what was played")
                return
            progress(min(1.0, heard / seconds))
            time.sleep(0.02)


def _joined(blocks: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(blocks) if blocks else np.zeros(0, np.float32)


def instruments(_: Namespace) -> None:
    rows: list[tuple[object, ...]] = [("name", "range", "program", "plays", "origin")]
    for model in orchestra():
        compass = f"{pitch_name(model.low)} to {pitch_name(model.high)}"
        plays = "one line" if model.monophonic else "chords"
        rows.append(
            (model.name, compass, model.program + 1, plays, "shipped" if model.name in CATALOGUE else "learned")
        )
    rows.append((DRUMS, plural(len(PIECES), "piece"), "channel 10", "hits", "shipped"))
    for name, kit in learned_kits().items():
        rows.append((name, plural(len(kit.pieces), "piece"), "channel 10", "hits", "learned, for --kit"))
    show_table(rows)
    say(f"Learned instruments and kits are kept in {data_folder()}")
