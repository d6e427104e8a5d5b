"""Notes, settings and files. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .audio import read_audio
    from .errors import SostenutoError, SostenutoWarning
    from .grid import Grid
    from .note_files import read_notes, write_notes
    from .notes import Bend, Note, NoteOff, NoteOn, to_notes
    from .quantizing import quantize
    from .settings import Settings

__all__ = [
    "Bend",
    "Grid",
    "Note",
    "NoteOff",
    "NoteOn",
    "Settings",
    "SostenutoError",
    "SostenutoWarning",
    "quantize",
    "read_audio",
    "read_notes",
    "to_notes",
    "write_notes",
]
__getattr__ = exports(
    __name__,
    {
        "audio": ("read_audio",),
        "errors": ("SostenutoError", "SostenutoWarning"),
        "grid": ("Grid",),
        "note_files": ("read_notes", "write_notes"),
        "notes": ("Bend", "Note", "NoteOff", "NoteOn", "to_notes"),
        "quantizing": ("quantize",),
        "settings": ("Settings",),
    },
)
