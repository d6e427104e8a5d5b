"""`live` and `recover`."""

import signal
import threading
import warnings
from argparse import Namespace
from pathlib import Path

from ...core.errors import SostenutoError
from ...core.formats.files import require_file, require_free
from ...realtime.rig_file import write_rig
from ...realtime.session import take
from ...realtime.session.loop import Session
from ..display import Display
from ..setups import rig_from
from ..terminal import mention_compiling, plural, say, show


def live(options: Namespace) -> None:
    rig = rig_from(options)
    if options.save_rig:
        require_free([options.save_rig], force=options.force)
        write_rig(rig, options.save_rig)
        show(options.save_rig)
        return
    mention_compiling()
    stop = threading.Event()
    display = Display(stop)
    keep = {name: getattr(options, name) for name in ("record", "record_audio", "tempo", "force")}
    try:
        with Session(rig, display.hear, display.tell, **keep) as session:
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                if hasattr(signal, name):
                    signal.signal(getattr(signal, name), lambda *_: stop.set())
            warnings.showwarning = display.tell
            playing = f", playing to {', '.join(session.outputs)}" if session.outputs else ""
            say(f"Listening to {session.input_name} at {session.rate} Hz{playing}. Ctrl-C stops.")
            display.start(session.status)
            session.run(stop)
    finally:
        display.close()
    status = session.status
    say(
        f"Heard {status.seconds:.1f} s, with {plural(status.dropouts, 'dropout')} and {status.lost_seconds:.2f} s lost."
    )
    for path in filter(None, (options.record, options.record_audio)):
        say(f"Saved {path}")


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
