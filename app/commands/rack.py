"""`render` and `plugins`."""

import os
import sys
from argparse import Namespace

from ...core.errors import SostenutoError, require_range
from ...core.formats.files import atomic, require_free
from ...core.settings import HIGHEST_RATE, LOWEST_RATE
from ...offline.options import TRACK_FORMATS
from ...realtime.rack import plugins as host
from ...realtime.rig import BUILT_IN_SYNTH, Slot
from ..terminal import progress_bar, say, show, show_table


def render(options: Namespace) -> None:
    from ...offline.jobs import rendering
    from ..inputs import readable
    from ..setups import rig_from

    rig = rig_from(options)
    require_range("the sample rate", options.rate, LOWEST_RATE, HIGHEST_RATE, "Hz")
    if options.out.suffix.lower()[1:] not in TRACK_FORMATS:
        raise SostenutoError(f"cannot tell the format of {options.out}; end its name in .wav or .flac")
    with readable(options.file) as path, progress_bar("Rendering") as progress:
        require_free([options.out], [path], force=options.force)
        rendering.render(path, options.out, rig, options.rate, progress)
    show(options.out)


def plugins(options: Namespace) -> None:
    if options.plugin is not None:
        (_edit if options.edit or options.save else _describe)(options)
        return
    if options.edit or options.save:
        raise SostenutoError("--edit and --save work on one plugin; name it")
    show("Built-in effects")
    show_table([host.BUILT_IN[row::6] for row in range(6)], "  ")
    show("Synths")
    show_table(
        [(BUILT_IN_SYNTH, "plays each instrument's own partials"), ("FILE.sf2", "any SoundFont, through FluidSynth")],
        "  ",
    )
    show("Installed plugins")
    show_table([(path.stem, path) for path in host.installed()] or [("none; VST3_PATH adds folders to search",)], "  ")


def _describe(options: Namespace) -> None:
    slot = Slot.parse(options.plugin)
    if slot.plugin == BUILT_IN_SYNTH:
        show(f"{BUILT_IN_SYNTH} (instrument) has no parameters")
        return
    facts = host.describe(slot.plugin, slot.preset)
    show(f"{facts['name']} ({facts['kind']})")
    show_table([("parameter", "value", "range"), *(row.values() for row in facts["parameters"])], "  ")


def _edit(options: Namespace) -> None:
    slot = Slot.parse(options.plugin)
    kind = host.describe(slot.plugin, slot.preset)["kind"]
    if kind.startswith("built-in"):
        raise SostenutoError(f"the built-in {slot.plugin} has no window or preset; set its parameters by name")
    require_free(filter(None, [options.save]), force=options.force)
    if options.edit and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise SostenutoError(
            "a plugin's window needs a screen, and DISPLAY is not set; set its parameters by name instead"
        )
    host.release_with(slot, loaded := [])
    host.load(slot, loaded, instrument=kind == "instrument")
    host.exercise(loaded[0])
    if options.edit:
        say("Close the plugin's window to finish." + " Add --save FILE to keep the changes." * (not options.save))
        try:
            loaded[0].show_editor()
        except RuntimeError as error:
            raise SostenutoError(f"{slot.plugin} cannot show a window; set its parameters by name instead") from error
    if options.save:
        host.exercise(loaded[0])
        with atomic(options.save) as draft:
            draft.write_bytes(getattr(loaded[0], "preset_data", None) or loaded[0].raw_state)
        show(options.save)
