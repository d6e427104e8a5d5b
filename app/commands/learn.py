"""`learn` and `instruments`."""

import time
from argparse import Namespace
from contextlib import ExitStack, closing

import numpy as np

from ...core.errors import SostenutoError, require_range
from ...core.instruments import data_folder, orchestra, read_instrument
from ...core.models.catalogue import CATALOGUE
from ...core.notes import NoteOn
from ...core.pitch import pitch_name
from ...offline import learning
from ...realtime.devices.audio import open_input
from ...realtime.engine import Engine
from ..inputs import readable
from ..terminal import plural, progress_bar, say, show, show_table

_STEPS = (
    "Play single notes of about a second each, up from your lowest.",
    "Go on upwards through the middle of your range.",
    "Now your high notes.",
    "Last, a slow tune, some of it soft and some loud.",
)
_LOST_SECONDS = 2.0


def learn(options: Namespace) -> None:
    if options.program is not None:
        require_range("the program", options.program, 1, 128)
    program = options.program and options.program - 1
    path = learning.reserve(options.name, program, options.force)
    if options.sources and options.input:
        raise SostenutoError("an instrument is learned from files or from --input, not both; leave one out")
    if options.sources:
        with ExitStack() as stack, progress_bar("Learning") as progress:
            sources = [stack.enter_context(readable(source)) for source in options.sources]
            learning.learn(
                options.name, sources, program=program, polyphonic=options.polyphonic, force=True, progress=progress
            )
    else:
        learning.build(path.stem, list(learning.examples_in(*_listen(options))), program, options.polyphonic).save(path)
    model = read_instrument(path)
    heard = f"{pitch_name(int(model.example_pitches[0]))} to {pitch_name(int(model.example_pitches[-1]))}"
    say(f"Learned {model.name} from notes of {heard}. Use it as any other, as in --instruments {model.name}")
    show(path)


def _listen(options: Namespace) -> tuple[np.ndarray, int]:
    """A guided session. If the input fails midway, what was played is still used."""
    require_range("the time to listen", options.seconds, 5, 300, "seconds")
    with closing(open_input(options.input, options.channel)) as source, progress_bar("Listening") as progress:
        engine, blocks, step, notes = Engine(source.rate), [], -1, 0
        say(f"Listening to {source.name} for {options.seconds:g} s.")
        source.start()
        fed = time.monotonic()
        while engine.seconds < options.seconds and not source.finished:
            if (due := int(len(_STEPS) * engine.seconds / options.seconds)) > step:
                say(f"{plural(notes, 'note')} so far. " * (due > 0) + _STEPS[step := due])
            blocks.append(block := source.read()[1])
            notes += sum(isinstance(event, NoteOn) for event in engine.process(block))
            progress(engine.seconds / options.seconds)
            fed = time.monotonic() if len(block) else fed
            if time.monotonic() - fed > _LOST_SECONDS:
                say(f"warning: {source.name} has stopped; learning from what was played")
                break
            time.sleep(0.02)
        return np.concatenate(blocks), source.rate


def instruments(_: Namespace) -> None:
    rows = [
        (
            m.name,
            f"{pitch_name(m.low)} to {pitch_name(m.high)}",
            m.program + 1,
            "one line" if m.monophonic else "chords",
            "shipped" if m.name in CATALOGUE else "learned",
        )
        for m in orchestra()
    ]
    show_table([("name", "range", "program", "plays", "origin"), *rows])
    say(f"Learned instruments are kept in {data_folder() / 'instruments'}")
