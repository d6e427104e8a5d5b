"""The process in which a plugin is loaded and played for the first time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..devices.child import Send, serve
from .plugins import exercise, open_external

_MOST_CHOICES = 12


def _range(parameter: Any) -> str:
    if parameter.type is float:
        return f"{parameter.min_value:g} to {parameter.max_value:g} {parameter.units or ''}".rstrip()
    return ", ".join(map(str, parameter.valid_values[:_MOST_CHOICES])) + ", …" * (
        len(parameter.valid_values) > _MOST_CHOICES
    )


def _work(request: dict[str, Any], _: Iterator[Any], send: Send) -> None:
    plugin = open_external(Path(request["path"]), request["preset"])
    rows = [
        {"name": name, "value": parameter.string_value, "range": _range(parameter)}
        for name, parameter in plugin.parameters.items()
    ]
    exercise(plugin)
    send({"name": plugin.name, "kind": "instrument" if plugin.is_instrument else "effect", "parameters": rows})


if __name__ == "__main__":
    serve(_work)
