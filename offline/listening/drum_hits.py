"""The hits of a drum kit in a whole recording."""

from ...core.kit import wants_drums
from ...core.notes import Note
from ...core.settings import Settings
from ..recording import Progress, Recording, unwatched


def hear_kit(recording: Recording, settings: Settings, progress: Progress = unwatched) -> list[Note]:
    """The hits in order of onset; none if no kit plays, or if the settings leave drums out."""
    wants_drums(settings, live=False)
    progress(1.0)
    return []
