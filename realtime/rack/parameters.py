"""What a plugin's parameters are, and which values they take."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

Value = bool | float | str

_MOST_CHOICES_SHOWN = 12
_FEWEST_STEPS_TO_GLIDE = 32
_SWITCH_WORDS = {"on": True, "yes": True, "true": True, "off": False, "no": False, "false": False}


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Literal["number", "switch", "choice"]
    default: Value
    low: float = 0.0
    high: float = 1.0
    step: float = 0.0
    """0 for a number that is continuous."""
    unit: str = ""
    logarithmic: bool = False
    choices: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    """Names for a stepped number's values, from `low` up."""
    automatable: bool = True
    """False for what a plugin does not offer as a knob, such as its meters."""

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Parameter":
        return replace(cls(**fields), choices=tuple(fields["choices"]), labels=tuple(fields["labels"]))

    @property
    def continuous(self) -> bool:
        """Whether the values between two settings are worth passing through."""
        return self.kind == "number" and self.high - self.low > _FEWEST_STEPS_TO_GLIDE * self.step

    @property
    def range(self) -> str:
        if self.kind == "number":
            return f"{self.low:g} to {self.high:g} {self.unit}".rstrip()
        if self.kind == "switch":
            return "true, false"
        shown = ", ".join(self.choices[:_MOST_CHOICES_SHOWN])
        return f"{shown}, …" if len(self.choices) > _MOST_CHOICES_SHOWN else shown

    def accept(self, value: Value) -> Value:
        """The value in this parameter's own type and spelling. Raises ValueError if it is none of its values."""
        if self.kind == "choice":
            return self._choice(value)
        if self.kind == "switch":
            value = _SWITCH_WORDS.get(value.casefold(), value) if isinstance(value, str) else value
            if value in (0, 1):
                return bool(value)
        elif self.low <= (number := self.number(value)) <= self.high:
            return number
        raise ValueError(value)

    def number(self, value: Value) -> float:
        """A finite number, in or out of range, from a value that may end in the unit."""
        try:
            number = float(value.removesuffix(self.unit) if isinstance(value, str) else value)
        except (OverflowError, TypeError) as error:
            raise ValueError(value) from error
        if not math.isfinite(number):
            raise ValueError(value)
        return number

    def at(self, amount: float, low: float | None = None, high: float | None = None) -> Value:
        """The value of a knob turned from 0 to 1, over the whole range or from `low` to `high`."""
        if self.kind == "switch":
            return amount >= 0.5
        if self.kind == "choice":
            return self.choices[min(int(amount * len(self.choices)), len(self.choices) - 1)]
        low = self.low if low is None else low
        high = self.high if high is None else high
        by_ratio = self.logarithmic and min(low, high) > 0
        value = low * (high / low) ** amount if by_ratio else low + (high - low) * amount
        if self.step:
            value = self.low + round((value - self.low) / self.step) * self.step
        return min(max(value, min(low, high)), max(low, high))

    def _choice(self, value: Value) -> str:
        spellings = [str(value), f"{value:g}"] if isinstance(value, float) else [str(value)]
        for fold in (str, str.casefold):
            for choice in self.choices:
                if fold(choice) in map(fold, spellings):
                    return choice
        raise ValueError(value)


def parameter_name(text: str) -> str:
    """ "Room size" and "room_size" are one name."""
    return "_".join(text.casefold().split())
