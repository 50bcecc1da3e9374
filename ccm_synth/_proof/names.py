"""The name of each condition. Code compares these, never a message."""

from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Name:
    """A strict condition must hold as asked. For the others a shortfall only moves a bound, which is then measured."""

    kind: str
    wording: str = field(compare=False)
    strict: bool = field(default=False, compare=False)
    # The state, input or parameter that it is about.
    subject: str = ""
    # Whether a mirror image of the plant may turn it into another condition, as it swaps a left and a right rotor.
    has_twin: bool = field(default=False, compare=False)

    def of(self, subject: str) -> "Name":
        return replace(self, subject=subject)

    def __str__(self) -> str:
        return self.wording.format(self.subject)


KILLING = Name("killing", "the Killing condition for {}", strict=True)
IDENTITY = Name("identity", "the extended-matching identity for {}", strict=True)
DEFINITE = Name("definite", "positive definiteness of W", strict=True)
LOWER = Name("lower", "the lower bound on W")
UPPER = Name("upper", "the upper bound on W")
DIAGONAL = Name("diagonal", "the bound on W's diagonal at {}")
DISTURBANCE = Name("disturbance", "the bound on the disturbance gain")
CONTRACTION = Name("contraction", "the contraction condition", strict=True)
PATH_INTEGRAL = Name("path-integral", "the path-integral condition", strict=True)
RHO = Name("rho", "the condition ρ ≥ 0", strict=True)
DESIGNED = Name("designed", "the designed law's contraction", strict=True)
COST = Name("cost", "the bound on the cost", strict=True)
ROBUST = Name("robust", "the robust tube's condition", strict=True)
INPUT_GAIN = Name("input gain", "the bound on the feedback to {}")
PARAMETER_GAIN = Name("parameter gain", "the bound on the effect of {}")
