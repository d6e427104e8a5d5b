"""The rigs in the user's data folder, by name."""

import re
from pathlib import Path

from ...core.errors import SostenutoError
from ...core.instruments import data_folder
from ...realtime.rig import Rig
from ...realtime.rig_file import write_rig

UNSAVED = "Last unsaved rig"

_NAME = re.compile(r"\w[\w '&+(),-]{0,39}")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[\d¹²³]", re.IGNORECASE)


def listed() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder().glob("*.toml"), key=lambda path: path.stem.casefold())}


def find(name: str) -> Path:
    if not (path := listed().get(name)):
        raise SostenutoError(f"no saved rig is called {name!r}; choose one from the list")
    return path


def save(rig: Rig, name: str, *, replace: bool) -> Path:
    """Names that differ only in case are one name, as they are on Windows and macOS."""
    name = name.strip()
    if not _NAME.fullmatch(name) or _WINDOWS_DEVICE.fullmatch(name):
        raise SostenutoError(f"{name!r} cannot name a rig; use up to 40 letters, digits, spaces and hyphens")
    old = {other.casefold(): path for other, path in listed().items()}.get(name.casefold())
    if old and not replace:
        raise SostenutoError(f"a rig is called {old.stem!r} already; replace it, or choose another name")
    path = old or _folder() / f"{name}.toml"
    write_rig(rig, path)
    return path


def _folder() -> Path:
    return data_folder() / "rigs"
