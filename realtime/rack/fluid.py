"""SoundFont files, and FluidSynth to play them."""

import io
import os
import struct
import weakref
from contextlib import nullcontext, redirect_stdout
from ctypes import CDLL, c_char_p, c_double, c_float, c_int, c_void_p
from functools import cache
from pathlib import Path

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.files import require_file
from ...core.formats.midi_messages import CONTROL, NOTE_OFF, NOTE_ON, PITCH_BEND, PRESSURE

KIT_BANK = 128
KEY_PRESSURE = 0xA0

_LOWEST_RATE, _HIGHEST_RATE = 8_000, 96_000
_COARSE_TUNE, _FINE_TUNE = 51, 52  # SoundFont generators, in semitones and cents
_LOG_LEVELS = range(5)
_CHUNK = struct.Struct("<4sI4s")
_PRESET_HEADER = struct.Struct("<20sHH14x")
_MOST_PRESETS = 1 << 16
_SYNTH_CALLS = {
    "bank_select": (c_int, c_int),
    "cc": (c_int, c_int, c_int),
    "channel_pressure": (c_int, c_int),
    "key_pressure": (c_int, c_int, c_int),
    "noteoff": (c_int, c_int),
    "noteon": (c_int, c_int, c_int),
    "pitch_bend": (c_int, c_int),
    "program_change": (c_int, c_int),
    "program_select": (c_int, c_int, c_int, c_int),
    "set_channel_type": (c_int, c_int),
    "set_gen": (c_int, c_int, c_float),
    "sfload": (c_char_p, c_int),
    "sysex": (c_char_p, c_int, c_void_p, c_void_p, c_void_p, c_int),
    "write_float": (c_int, c_void_p, c_int, c_int, c_void_p, c_int, c_int),
}
"""The arguments that follow the synth."""


def read_presets(path: Path) -> dict[tuple[int, int], str]:
    """A font's presets by bank and program (from 0), in order, without reading its samples."""
    with require_file(path).open("rb") as file:
        if file.read(_CHUNK.size)[8:] != b"sfbk":
            raise SostenutoError(f"{path} is not a SoundFont; give an .sf2 or .sf3 file")
        table = b""
        while len(header := file.read(_CHUNK.size)) == _CHUNK.size and header.startswith(b"LIST"):
            _, size, kind = _CHUNK.unpack(header)
            if kind == b"pdta":
                size = int.from_bytes(file.read(8)[4:], "little")
                table = file.read(min(size, _MOST_PRESETS * _PRESET_HEADER.size))
                break
            file.seek(max(size - 4, 0), os.SEEK_CUR)
            if file.read(1) not in (b"\0", b""):  # compressed fonts leave out the byte that pads an odd chunk
                file.seek(-1, os.SEEK_CUR)
    count = len(table) // _PRESET_HEADER.size - 1  # the last only marks the end
    if count < 1:
        raise _damaged(path)
    presets = {}
    for name, program, bank in _PRESET_HEADER.iter_unpack(table[: count * _PRESET_HEADER.size]):
        text = name.partition(b"\0")[0].decode("latin-1")
        presets[bank, program] = "".join(filter(str.isprintable, text)).strip()
    return dict(sorted(presets.items()))


def _damaged(path: Path) -> SostenutoError:
    return SostenutoError(f"{path} is a damaged SoundFont; download it again")


@cache
def _library() -> CDLL:
    """pyfluidsynth finds the library. It binds only the 16-bit output, whose dither never falls silent."""
    try:
        with redirect_stdout(io.StringIO()) if os.environ.get("CI") else nullcontext():  # where it prints the path
            import fluidsynth
        library = CDLL(fluidsynth.lib)
    except (ImportError, OSError):
        remedy = "install it with `sudo apt install fluidsynth`, or your system's package of it"
        raise SostenutoError(f"SoundFonts need the FluidSynth library; {remedy}") from None
    for name, arguments in _SYNTH_CALLS.items():
        getattr(library, f"fluid_synth_{name}").argtypes = (c_void_p, *arguments)
    library.new_fluid_settings.restype = library.new_fluid_synth.restype = c_void_p
    for function in (library.new_fluid_synth, library.delete_fluid_synth, library.delete_fluid_settings):
        function.argtypes = (c_void_p,)
    library.fluid_settings_setnum.argtypes = c_void_p, c_char_p, c_double
    library.fluid_settings_setint.argtypes = c_void_p, c_char_p, c_int
    for level in _LOG_LEVELS:
        library.fluid_set_log_function(level, None, None)
    return library


def _delete(synth: int, settings: int) -> None:
    _library().delete_fluid_synth(synth)
    _library().delete_fluid_settings(settings)


class Fluid:
    """One FluidSynth with one font. Several with the same font share its samples."""

    def __init__(self, path: Path, rate: int, gain: float, channels: int) -> None:
        if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
            raise SostenutoError(f"SoundFonts play at 8 to 96 kHz, not {rate} Hz; use the built-in synth or a plugin")
        self._library = library = _library()
        settings = library.new_fluid_settings()
        library.fluid_settings_setnum(settings, b"synth.gain", gain)
        library.fluid_settings_setnum(settings, b"synth.sample-rate", rate)
        library.fluid_settings_setint(settings, b"synth.midi-channels", channels)
        self._synth = library.new_fluid_synth(settings)
        self.close = weakref.finalize(self, _delete, self._synth, settings)
        self.close.atexit = False  # another thread may still be playing it
        self._font = library.fluid_synth_sfload(self._synth, os.fsencode(path), 1)
        if self._font < 0:
            raise _damaged(path)

    def send(self, channel: int, kind: int, first: int, second: int = 0) -> None:
        """A channel message."""
        library, synth = self._library, self._synth
        if kind == NOTE_ON:
            library.fluid_synth_noteon(synth, channel, first, second)
        elif kind == NOTE_OFF:
            library.fluid_synth_noteoff(synth, channel, first)
        elif kind == CONTROL:
            library.fluid_synth_cc(synth, channel, first, second)
        elif kind == PITCH_BEND:
            library.fluid_synth_pitch_bend(synth, channel, second << 7 | first)
        elif kind == PRESSURE:
            library.fluid_synth_channel_pressure(synth, channel, first)
        elif kind == KEY_PRESSURE:
            library.fluid_synth_key_pressure(synth, channel, first, second)

    def sysex(self, message: bytes) -> None:
        body = message[1:-1]
        self._library.fluid_synth_sysex(self._synth, body, len(body), None, None, None, 0)

    def change_program(self, channel: int, program: int) -> None:
        """In the channel's bank, or whatever General MIDI puts in its place."""
        self._library.fluid_synth_program_change(self._synth, channel, program)

    def select(self, channel: int, bank: int, program: int) -> None:
        self._library.fluid_synth_program_select(self._synth, channel, self._font, bank, program)

    def set_drums(self, channel: int, drums: bool) -> None:
        self._library.fluid_synth_set_channel_type(self._synth, channel, int(drums))
        self._library.fluid_synth_bank_select(self._synth, channel, KIT_BANK if drums else 0)

    def tune(self, channel: int, bend: float, transposition: int = 0) -> None:
        """Move a channel's notes by semitones, however narrow the range of its wheel."""
        self._library.fluid_synth_set_gen(self._synth, channel, _COARSE_TUNE, transposition)
        self._library.fluid_synth_set_gen(self._synth, channel, _FINE_TUNE, 100 * bend)

    def write(self, out: np.ndarray) -> None:
        """Fill a contiguous float32 array of (samples, 2)."""
        if len(out):
            address = out.ctypes.data
            self._library.fluid_synth_write_float(self._synth, len(out), address, 0, 2, address, 1, 2)
