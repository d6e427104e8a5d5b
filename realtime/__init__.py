"""The streaming engine. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING

from ..core.lazy import exports

if TYPE_CHECKING:
    from .engine import Engine

__all__ = ["Engine"]
__getattr__ = exports(__name__, {"engine": ("Engine",)})
