"""Problems for the synthesis benchmark that are not shipped as files."""

from typing import Any

from symbolic_plant import load_problem

# The least degrees of the certificates, for the bounds and for contraction, at which `--method sos` is proved.
DEGREES = {
    "cubic_damper": (2, 2),
    "lopez_slotine": (2, 2),
    "andrieu_prieur": (2, 4),
    "flexible_link": (2, 6),
    "motor_arm": (2, 4),
    "unmatched": (4, 4),
    "pvtol_wind": (4, 6),
    "cart_pole": (4, 8),
    "pvtol": (4, 8),
    "quadrotor": (4, 8),
}


def chain_problem(masses: int) -> dict[str, Any]:
    """Unit masses in a row from a wall, on hardening springs with stretch q_i, damped, and pushed at the free end."""
    states: dict[str, Any] = {}
    dynamics = {}
    for i in range(masses):
        pull = f"q{i + 1} + 0.1*q{i + 1}^3" if i + 1 < masses else "u"
        states |= {f"q{i}": [-1, 1], f"v{i}": None}
        dynamics |= {f"q{i}": f"v{i} - v{i - 1}" if i else "v0", f"v{i}": f"{pull} - q{i} - 0.1*q{i}^3 - v{i}"}
    return {"states": states, "inputs": ["u"], "dynamics": dynamics, "metric": {"rate": 0.02, "degree": 0}}


def three_link_arm() -> dict[str, Any]:
    """Point masses at the ends of three links in a vertical plane, with joint angles q and a payload at the tip."""
    links, lengths = range(3), (0.5, 0.4, 0.3)
    # The mass at and beyond the end of each link.
    carried = [f"({mass} + payload)" for mass in (3.5, 1.5, 0.5)]
    angle, speed, spin = (
        ["(" + " + ".join(f"{x}{k}{prime}" for k in range(i + 1)) + ")" for i in links]
        for x, prime in (("q", ""), ("v", ""), ("v", "'"))
    )

    def moment(i: int) -> str:
        """Lagrange's equation for the absolute angle of link i."""
        terms = [f"9.81*{carried[i]}*{lengths[i]}*cos({angle[i]})"]
        for j in links:
            between = f"{angle[i]} - {angle[j]}"
            motion = spin[j] if i == j else f"(cos({between})*{spin[j]} + sin({between})*{speed[j]}^2)"
            terms.append(f"{carried[max(i, j)]}*{lengths[i]}*{lengths[j]}*{motion}")
        return " + ".join(terms)

    return {
        "states": {f"q{i}": None for i in links} | {f"v{i}": [-3, 3] for i in links},
        "angles": [f"q{i}" for i in links],
        "inputs": [f"tau{i}" for i in links],
        "parameters": {"payload": [0, 2]},
        "dynamics": {f"q{i}": f"v{i}" for i in links},
        "equations": [" + ".join(map(moment, links[i:])) + f" + 0.3*v{i} = tau{i}" for i in links],
        "metric": {"rate": 2},
    }


def without_hints(name: str, **metric: float) -> dict[str, Any]:
    problem = load_problem(name)
    return problem | {"metric": {"rate": problem["metric"]["rate"]} | metric}
