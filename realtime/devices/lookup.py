"""Choose a device, port or plugin by a part of its name."""

from collections.abc import Sequence

from ...core.errors import SostenutoError


def choose(wanted: str, names: Sequence[str], kind: str, command: str) -> int:
    """The index of the name that equals `wanted` or else holds it, in any case. Windows lists one device many times."""
    folded = [name.casefold() for name in names]
    if wanted.casefold() in folded:
        return folded.index(wanted.casefold())
    found = [index for index, name in enumerate(folded) if wanted.casefold() in name]
    if not found:
        raise SostenutoError(f"no {kind} matches {wanted!r}; `sostenuto {command}` lists them")
    if not all(folded[index].startswith(min((folded[other] for other in found), key=len)) for index in found):
        rivals = ", ".join(repr(names[index]) for index in found[:4])
        raise SostenutoError(f"{wanted!r} matches more than one {kind} ({rivals}); give more of the name")
    return found[0]
