"""The little that the drivers need from the system's own JACK library."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_NO_START_SERVER = 1


def load() -> ctypes.CDLL | None:
    """Load it for the whole process, so that it takes the place of any copy that a wheel brings later.

    A client must match its server: supriya-midi's copy cannot talk to Debian's jackd, and none can talk to PipeWire.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            return ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
    return None


@contextmanager
def watching(name: str | None) -> Iterator[Callable[[], bool]]:
    """Gives a way to ask whether the server, and the client of this name, are still the same ones.

    RtMidi does not notice that its server has gone, and PortAudio goes on with silence in place of a client that
    has. JACK could call back instead, but it cancels that thread as it closes, which can take the GIL with it.
    """
    if not (jack := load()):
        yield lambda: True
        return
    jack.jack_client_open.restype = jack.jack_get_uuid_for_client_name.restype = ctypes.c_void_p
    jack.jack_get_client_name.restype = ctypes.c_char_p
    if not (client := ctypes.c_void_p(jack.jack_client_open(b"Sostenuto watch", _NO_START_SERVER, None))):
        yield lambda: True
        return
    watched = name.encode() if name else jack.jack_get_client_name(client)

    def uuid() -> bytes | None:
        if not (text := jack.jack_get_uuid_for_client_name(client, watched)):
            return None
        found = ctypes.string_at(text)
        jack.jack_free(ctypes.c_void_p(text))
        return found

    try:
        first = uuid()
        yield lambda: first is None or uuid() == first
    finally:
        jack.jack_client_close(client)
