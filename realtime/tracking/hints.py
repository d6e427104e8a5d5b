"""What the user has said of the music, as inputs to the tracker."""

from collections.abc import Iterable

import numpy as np

from ...core.models.catalogue import CATALOGUE

_STRUCK = {"piano", "acoustic_guitar", "electric_guitar", "electric_bass"}
_BLOWN_OR_BOWED = set(CATALOGUE) - _STRUCK - {"voice"}


def hints_for(instruments: Iterable[str], *, monophonic: bool) -> np.ndarray:
    """Whether it is one line, and whether all of it is sung, struck or sustained. A learned one tells nothing."""
    names = set(instruments)
    kinds = [bool(names) and names <= kind for kind in ({"voice"}, _STRUCK, _BLOWN_OR_BOWED)]
    return np.array([monophonic, *kinds], np.float32)
