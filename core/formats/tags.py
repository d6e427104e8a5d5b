"""A recording's title, artist, album and cover."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import SostenutoError
from .containers import Part, open_container
from .files import PathLike, require_file

LONGEST_TEXT = 1000
LARGEST_COVER = 12 << 20
"""FLAC holds no more than 16 MB in a block."""

_FRONT_COVER = 3
_PICTURE_TYPES = {b"\xff\xd8\xff": "image/jpeg", b"\x89PNG": "image/png"}


@dataclass(frozen=True)
class Tags:
    """False when there are none."""

    title: str = ""
    artist: str = ""
    album: str = ""
    cover: bytes = field(default=b"", repr=False)
    """A JPEG or PNG file."""

    def __bool__(self) -> bool:
        return bool(self.texts() or self.cover)

    def texts(self) -> dict[str, str]:
        """The words that are set, as any format can store them."""
        texts = {"title": self.title, "artist": self.artist, "album": self.album}
        return {key: _storable(text) for key, text in texts.items() if _storable(text)}

    def cover_type(self) -> str | None:
        """The cover's media type, if there is one that every format can store."""
        if len(self.cover) > LARGEST_COVER:
            return None
        return next((kind for magic, kind in _PICTURE_TYPES.items() if self.cover.startswith(magic)), None)


def _storable(text: str) -> str:
    return text[:LONGEST_TEXT].replace("\0", " ").encode("utf-8", "replace").decode().strip()


def read_tags(path: PathLike) -> Tags:
    """The tags of any file that can be read as audio. Missing or damaged ones come back empty."""
    try:
        with open_container(Part.whole(require_file(path))) as container:
            # Ogg keeps its tags on the stream. In a video, a stream's title only labels that sound track.
            owner = container.streams[0] if container.format.name == "ogg" else container
            texts = {key.casefold(): value for key, value in owner.metadata.items()}
            artist = texts.get("artist") or texts.get("album_artist", "")
            return Tags(texts.get("title", ""), artist, texts.get("album", ""), _cover(container))
    except (SostenutoError, IndexError):
        return Tags()


def _cover(container: Any) -> bytes:
    from av.error import FFmpegError
    from av.stream import Disposition

    pictures = [stream for stream in container.streams.video if stream.disposition & Disposition.attached_pic]
    if not pictures:
        return b""
    fronts = [stream for stream in pictures if stream.metadata.get("comment") == "Cover (front)"]
    try:
        cover = bytes(next(container.demux((fronts or pictures)[0])))
    except (FFmpegError, StopIteration):
        return b""
    return cover if Tags(cover=cover).cover_type() else b""


def write_tags(path: Path, suffix: str, tags: Tags) -> None:
    """Add tags to a finished file, which is of the format that `suffix` stands for."""
    from mutagen import MutagenError  # pyright: ignore[reportPrivateImportUsage]
    from mutagen.flac import FLAC
    from mutagen.mp3 import MP3
    from mutagen.mp4 import MP4
    from mutagen.oggopus import OggOpus
    from mutagen.wave import WAVE

    opener, tag = {
        ".wav": (WAVE, _tag_id3),
        ".mp3": (MP3, _tag_id3),
        ".flac": (FLAC, _tag_flac),
        ".opus": (OggOpus, _tag_opus),
        ".m4a": (MP4, _tag_mp4),
    }[suffix]
    try:
        file = opener(path)
        if file.tags is None:
            file.add_tags()
        tag(file, tags)
    except MutagenError as error:
        raise OSError(f"its tags could not be stored ({error})") from error


def _tag_id3(file: Any, tags: Tags) -> None:
    from mutagen.id3 import Frames

    names, utf16 = {"title": "TIT2", "artist": "TPE1", "album": "TALB"}, 1
    for key, text in tags.texts().items():
        file.tags.add(Frames[names[key]](encoding=utf16, text=text))
    if kind := tags.cover_type():
        file.tags.add(Frames["APIC"](encoding=0, mime=kind, type=_FRONT_COVER, data=tags.cover))
    file.save(v2_version=3)  # older players and car stereos know no later one


def _tag_flac(file: Any, tags: Tags) -> None:
    file.update(tags.texts())
    if tags.cover_type():
        file.add_picture(_flac_picture(tags))
    file.save()


def _tag_opus(file: Any, tags: Tags) -> None:
    file.update(tags.texts())
    if tags.cover_type():
        file["metadata_block_picture"] = base64.b64encode(_flac_picture(tags).write()).decode()
    file.save()


def _flac_picture(tags: Tags) -> Any:
    from mutagen.flac import Picture

    picture: Any = Picture()
    picture.type, picture.mime, picture.data = _FRONT_COVER, tags.cover_type(), tags.cover
    return picture


def _tag_mp4(file: Any, tags: Tags) -> None:
    from mutagen.mp4 import MP4Cover

    names = {"title": "©nam", "artist": "©ART", "album": "©alb"}
    file.update({names[key]: [text] for key, text in tags.texts().items()})
    if kind := tags.cover_type():
        file["covr"] = [MP4Cover(tags.cover, MP4Cover.FORMAT_PNG if kind == "image/png" else MP4Cover.FORMAT_JPEG)]
    file.save()
