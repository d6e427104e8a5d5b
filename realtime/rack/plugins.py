"""Find built-in effects, VST3 or Audio Unit plugins, and SoundFonts, by name or path."""

import os
import re
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

from ...core.errors import SostenutoError
from ...core.instruments import data_folder
from ..devices.lookup import choose

BUILT_IN = [
    "Bitcrush",
    "Chorus",
    "Clipping",
    "Compressor",
    "Delay",
    "Distortion",
    "Gain",
    "HighShelfFilter",
    "HighpassFilter",
    "LadderFilter",
    "Limiter",
    "LowShelfFilter",
    "LowpassFilter",
    "NoiseGate",
    "PeakFilter",
    "Phaser",
    "PitchShift",
    "Reverb",
]
PLUGIN_NAME = "plugin_name"
"""Among a slot's parameters, this chooses one of the plugins in a file that holds several."""

_SHORT_NAMES = {"gate": "NoiseGate", "highpass": "HighpassFilter", "lowpass": "LowpassFilter"}
_BUILT_IN_BY_NAME = {name.casefold(): name for name in BUILT_IN} | _SHORT_NAMES
_SUFFIXES = (".vst3", ".component")
_FOLDERS = {
    "linux": ("~/.vst3", "/usr/local/lib/vst3", "/usr/lib/vst3", "/usr/lib64/vst3"),
    "darwin": tuple(f"{root}/Library/Audio/Plug-Ins/{kind}" for root in ("~", "") for kind in ("VST3", "Components")),
    "win32": ("%COMMONPROGRAMFILES%/VST3", "%LOCALAPPDATA%/Programs/Common/VST3"),
}
_FONT_SUFFIXES = (".sf2", ".sf3")
_FONT_FOLDERS = (
    "~/.local/share/soundfonts",
    "~/Library/Audio/Sounds/Banks",
    "/Library/Audio/Sounds/Banks",
    "/usr/share/sounds/sf2",
    "/usr/share/sounds/sf3",
    "/usr/share/soundfonts",
    "/usr/local/share/soundfonts",
    "%PROGRAMDATA%/soundfonts",
)
_WINDOWS_BINARIES = {
    "win-amd64": ("x86_64-win", "arm64ec-win", "arm64x-win"),
    "win-arm64": ("arm64-win", "arm64x-win"),
    "win32": ("x86-win",),
}
"""The folders of a bundle whose code each build of Python can load."""


def installed() -> list[Path]:
    """The plugins in the system's usual folders, and in those of VST3_PATH."""
    folders = [*os.environ.get("VST3_PATH", "").split(os.pathsep), *_FOLDERS.get(sys.platform, _FOLDERS["linux"])]
    found = []
    for folder in filter(None, folders):
        for parent, inner, files in os.walk(Path(os.path.expandvars(folder)).expanduser()):
            found += [Path(parent, name) for name in sorted(inner + files) if name.lower().endswith(_SUFFIXES)]
            inner[:] = sorted(name for name in inner if not name.lower().endswith(_SUFFIXES))
    return list(dict.fromkeys(found))


def locate(name: str) -> str | Path:
    """A built-in effect's proper name, or a plugin's path."""
    if built_in := _BUILT_IN_BY_NAME.get(re.sub("[ _-]", "", name.casefold())):
        return built_in
    if name.lower().rstrip("/\\").endswith(_SUFFIXES) or "/" in name or "\\" in name:
        path = Path(name).expanduser()
        if os.path.lexists(path):
            return path.absolute()
        if path.name != name:
            raise SostenutoError(f"there is no plugin at {name}; check the path")
        name = path.stem
    paths = installed()
    return paths[choose(name, [path.stem for path in paths], "plugin or effect", "plugins")]


def soundfonts() -> list[Path]:
    """The fonts in the folders of SOUNDFONT_PATH, in the user's data folder, and in the system's usual ones."""
    folders = [*os.environ.get("SOUNDFONT_PATH", "").split(os.pathsep), str(data_folder() / "soundfonts")]
    found = []
    for folder in filter(None, [*folders, *_FONT_FOLDERS]):
        with suppress(OSError):
            files = sorted(Path(os.path.expandvars(folder)).expanduser().iterdir())
            found += [file.absolute() for file in files if file.suffix.lower() in _FONT_SUFFIXES and file.is_file()]
    distinct: dict[Path, Path] = {}
    for path in sorted(found, key=Path.is_symlink):  # a system's "default" font is a link to one of the others
        distinct.setdefault(path.resolve(), path)
    return list(distinct.values())


def locate_font(name: str) -> Path | None:
    """A SoundFont's path, or None if the name is not a font's. A bare name that is not here may be installed."""
    if not name.lower().endswith(_FONT_SUFFIXES):
        return None
    path = Path(name).expanduser()
    if path.name != name or os.path.lexists(path):
        return path
    return next((font for font in soundfonts() if font.name.casefold() == name.casefold()), path)


def loadable(path: Path, platform: str = sysconfig.get_platform()) -> Path:
    """What to hand to pedalboard: a bundle's folder, but on Windows the file inside it."""
    for architecture in _WINDOWS_BINARIES.get(platform, ()):
        folder = path / "Contents" / architecture
        for binary in (folder / path.name, *sorted(folder.glob("*.vst3"))):
            if binary.is_file():
                return binary
    return path
