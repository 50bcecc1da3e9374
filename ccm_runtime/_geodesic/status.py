"""What can go wrong in a control step. The C header gives the same flags the same values."""

import enum


class Status(enum.IntFlag):
    """Flags of one control step; several may be set at once."""

    OK = 0
    REFUSED = 1
    NOT_FINITE = 2
    INDEFINITE = 4
    ITERATION_LIMIT = 8
    INACCURATE = 16
    STATE_OUTSIDE = 32
    ESTIMATE_OUTSIDE = 64
    INPUT_OUTSIDE = 128
    PATH_OUTSIDE = 256
    INFEASIBLE = 512
    NOT_CONTRACTING = 1024
    GAIN_COLLAPSED = 2048
    SATURATED = 4096
    OUTSIDE_FUNNEL = 8192
    MODEL_MISMATCH = 16384
    UNREACHABLE = 32768
    NO_ROOM = 65536
    REFERENCE_STEP = 131072


NO_INPUT = Status.REFUSED | Status.NOT_FINITE
UNCONVERGED = NO_INPUT | Status.INDEFINITE | Status.ITERATION_LIMIT | Status.INACCURATE
OUTSIDE = Status.STATE_OUTSIDE | Status.ESTIMATE_OUTSIDE | Status.INPUT_OUTSIDE | Status.PATH_OUTSIDE
COLLAPSED_GAIN_SCALE = 1e-2

MEANINGS = {
    Status.REFUSED: "a measurement was not finite, and the last input was held",
    Status.NOT_FINITE: "the law had no finite value (an overflow, a pole, or B lost rank), and the last input was held",
    Status.INDEFINITE: "no geodesic was found, since W is not positive definite outside the region; "
    "a straight path stood in, and adaptation paused",
    Status.ITERATION_LIMIT: "a geodesic did not converge within max_iterations",
    Status.INACCURATE: "a geodesic did not converge to the tolerance; raise its degree",
    Status.STATE_OUTSIDE: "the state left the certified region",
    Status.ESTIMATE_OUTSIDE: "an estimate left the certified region",
    Status.INPUT_OUTSIDE: "an input left the certified region",
    Status.PATH_OUTSIDE: "the geodesic left the certified region",
    Status.INFEASIBLE: "the reference is not feasible: it is not a motion of the estimated model",
    Status.NOT_CONTRACTING: "the policy or law failed to contract at the certified rate in this metric",
    Status.GAIN_COLLAPSED: f"the gain scale collapsed below {COLLAPSED_GAIN_SCALE:g}, so adaptation nearly stopped; "
    "raise eta or lower the gain",
    Status.SATURATED: "an input was clipped to its limit",
    Status.OUTSIDE_FUNNEL: "the state was outside the funnel, where it is not proved to keep to the region and limits",
    Status.MODEL_MISMATCH: "no parameter values explain the measurements, so the model or a stated bound is wrong",
    Status.UNREACHABLE: "no path of equilibria with room round them leads on to the set-point, "
    "so the governor stopped at the nearest",
    Status.NO_ROOM: "the funnel has no room for the tube of the disturbances and unknown parameters, "
    "so it is proved only without them",
    Status.REFERENCE_STEP: "the reference has a step, which no motion can follow; the error starts afresh there",
}


class Flagged:
    """The plain answers that a status gives."""

    status: Status

    @property
    def converged(self) -> bool:
        """Whether the geodesic is a local minimum of the energy, to the tolerance."""
        return not self.status & UNCONVERGED

    @property
    def in_region(self) -> bool:
        """Whether the geodesic, the estimates and any inputs all lie in the certified region."""
        return not self.status & OUTSIDE
