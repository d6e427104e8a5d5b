"""`render` and `plugins`."""

import os
import sys
from argparse import Namespace
from collections.abc import Mapping

from ...core.audio import check_output
from ...core.errors import SostenutoError, require_range
from ...core.formats.files import atomic, require_free
from ...core.settings import HIGHEST_RATE, LOWEST_RATE
from ...realtime.rack.built_in import BuiltInEffect
from ...realtime.rack.hosted import inspect, values_of
from ...realtime.rack.parameters import Value
from ...realtime.rack.plugins import BUILT_IN, installed, locate, soundfonts
from ...realtime.rack.processor import Settable
from ...realtime.rack.soundfont import Font
from ...realtime.rack.synths import font_of, is_built_in_synth
from ...realtime.rig import BUILT_IN_SYNTH, Slot
from ..terminal import progress_bar, say, show, show_table

_ROWS_OF_EFFECTS = 6
_ANY_RATE = 48_000


def render(options: Namespace) -> None:
    from ...offline.jobs import rendering
    from ..inputs import readable
    from ..setups import rig_from

    rig = rig_from(options)
    require_range("the sample rate", options.rate, LOWEST_RATE, HIGHEST_RATE, "Hz")
    check_output(options.out, bits=options.bits)
    with readable(options.file) as path, progress_bar("Rendering") as progress:
        require_free([options.out], [path], force=options.force)
        rendering.render(path, options.out, rig, options.rate, progress, bits=options.bits)
    show(options.out)


def plugins(options: Namespace) -> None:
    editing = options.edit or options.save
    if options.plugin is None and editing:
        raise SostenutoError("--edit and --save work on one plugin; name it")
    if options.plugin is None:
        _list()
    elif editing:
        _edit(Slot.parse(options.plugin), options)
    else:
        _describe(Slot.parse(options.plugin))


def _list() -> None:
    show("Built-in effects")
    show_table([BUILT_IN[row::_ROWS_OF_EFFECTS] for row in range(_ROWS_OF_EFFECTS)], "  ")
    show("Synths")
    synths = [
        (BUILT_IN_SYNTH, "plays each instrument's own partials, and a drum kit"),
        ("FILE.sf2", "any SoundFont, through FluidSynth"),
    ]
    show_table(synths, "  ")
    if fonts := soundfonts():
        show("Installed SoundFonts")
        show_table([(path.name, path) for path in fonts], "  ")
    show("Installed plugins")
    show_table([(path.stem, path) for path in installed()] or [("none; VST3_PATH adds folders to search",)], "  ")


def _describe(slot: Slot) -> None:
    if is_built_in_synth(slot):
        show(f"{BUILT_IN_SYNTH} (instrument) has no parameters")
    elif font := font_of(slot):
        _show_presets(font)
    elif isinstance(place := locate(slot.plugin), str):
        effect = BuiltInEffect(place, {}, _ANY_RATE, 1)
        _show_parameters(f"{place} (built-in effect)", effect, values_of(slot))
    else:
        with inspect(slot, place) as plugin:
            _show_parameters(f"{plugin.name} ({plugin.kind})", plugin, values_of(slot))


def _show_parameters(heading: str, plugin: Settable, values: Mapping[str, Value]) -> None:
    chosen = plugin.checked(values)
    show(heading)
    rows = [(name, _written(chosen.get(name, each.default)), each.range) for name, each in plugin.parameters.items()]
    show_table([("parameter", "value", "range"), *rows], "  ")


def _written(value: Value) -> str:
    """As a SPEC would have it."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:g}"


def _show_presets(font: Font) -> None:
    show(f"{font.path.stem} (SoundFont)")
    rows = [(program + 1, bank, name) for (bank, program), name in font.presets.items()]
    show_table([("program", "bank", "name"), *rows], "  ")


def _edit(slot: Slot, options: Namespace) -> None:
    place = None if is_built_in_synth(slot) or font_of(slot) else locate(slot.plugin)
    if place is None or isinstance(place, str):
        raise SostenutoError(f"{slot.plugin} has no window or preset; set its parameters by name")
    require_free(filter(None, [options.save]), force=options.force)
    if options.edit and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        remedy = "set its parameters by name instead"
        raise SostenutoError(f"a plugin's window needs a screen, and DISPLAY is not set; {remedy}")
    with inspect(slot, place) as plugin:
        if options.edit:
            advice = "" if options.save else " Add --save FILE to keep the changes."
            say(f"Close the plugin's window to finish.{advice}")
        preset = plugin.preset(window=options.edit)
    if options.save:
        with atomic(options.save) as draft:
            draft.write_bytes(preset)
        show(options.save)
