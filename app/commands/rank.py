"""`rank`."""

import json
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from ...core.errors import SostenutoError
from ...core.formats.files import require_free
from ...offline import sure
from ..inputs import readable
from ..pictures import draw_risk
from ..terminal import progress_bar, say


def rank(options: Namespace) -> None:
    with readable(options.file) as path, progress_bar("Estimating") as progress:
        pictures = [] if options.plot is None else [Path(options.plot or f"{path.stem}-rank.png")]
        if any(picture.suffix.lower() != ".png" for picture in pictures):
            raise SostenutoError(f"the plot is a PNG picture; end {options.plot} in .png")
        require_free(pictures, [path], force=options.force)
        found = sure.rank(path, progress=progress)
    for picture in pictures:
        draw_risk(found.risk, found.rank, path.name, picture)
        say(f"Saved {picture}")
    print(json.dumps(asdict(found)) if options.json else found.rank)
