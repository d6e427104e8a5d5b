"""The choices that offline work offers. Nothing heavy is imported here, so that `--help` can show them."""

from dataclasses import dataclass

from ..core.errors import SostenutoError, require_range

NAMING_METHODS = ("tracker", "isa")
SEPARATION_METHODS = ("auto", "bhad", "bgs-nmf", "nmf", "median")
TRACK_FORMATS = ("wav", "flac", "mp3", "m4a", "opus")
BIT_DEPTHS = (16, 24, 32)
PRIORS = ("lsm", "laplace")
FEWEST_BASES, MOST_BASES = 2, 100


@dataclass(frozen=True, kw_only=True)
class Sampling:
    """How NMF and BGS-NMF run."""

    bases: int | None = None
    """Shared and individual together. None takes SURE's rank."""
    sweeps: int = 1000
    prior: str = "lsm"
    """On the weights: "lsm" for the Laplacian scale mixture, or "laplace"."""
    seed: int = 0

    def __post_init__(self) -> None:
        if self.bases is not None:
            require_range("the number of bases", self.bases, FEWEST_BASES, MOST_BASES)
        require_range("the number of sweeps", self.sweeps, 10, 100_000)
        require_range("the seed", self.seed, 0, 2**32)
        if self.prior not in PRIORS:
            raise SostenutoError(f"there is no prior {self.prior!r}; choose {' or '.join(PRIORS)}")
