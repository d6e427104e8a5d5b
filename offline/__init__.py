"""Work on whole recordings. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from ..core.lazy import exports

if TYPE_CHECKING:
    from .learning import learn
    from .options import Sampling
    from .separation import extract, separate
    from .sure import rank
    from .transcription import identify, transcribe

__all__ = ["Sampling", "extract", "identify", "learn", "rank", "separate", "transcribe"]
__getattr__ = exports(
    __name__,
    {
        "learning": ("learn",),
        "options": ("Sampling",),
        "separation": ("extract", "separate"),
        "sure": ("rank",),
        "transcription": ("identify", "transcribe"),
    },
)
