"""Work on whole recordings. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from ..core.lazy import exports

if TYPE_CHECKING:
    from .learning import learn
    from .options import Sampling
    from .separation import extract, isolate, remove, separate
    from .sure import rank
    from .timing import tempo
    from .transcription import identify, transcribe

__all__ = ["Sampling", "extract", "identify", "isolate", "learn", "rank", "remove", "separate", "tempo", "transcribe"]
__getattr__ = exports(
    __name__,
    {
        "learning": ("learn",),
        "options": ("Sampling",),
        "separation": ("extract", "isolate", "remove", "separate"),
        "sure": ("rank",),
        "timing": ("tempo",),
        "transcription": ("identify", "transcribe"),
    },
)
