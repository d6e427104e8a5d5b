"""What a user can cause and mend."""


class SostenutoError(Exception):
    """Bad input or a missing part. The message is one line that names the cause and the remedy."""


class SostenutoWarning(UserWarning):
    """The work went on, but the user should know how."""


def require_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a value outside [low, high], NaN included."""
    if not low <= value <= high:
        raise SostenutoError(f"{name} is {value:g}; give a value from {low:g} to {high:g} {unit}".rstrip())
