"""Problems of kinds that problems/ lacks. Each is synthesised in about a second."""

TWO_EXTENDED = {
    "states": {"a": [-2, 2], "b": [-2, 2], "p": None, "q": None},
    "inputs": ["u", "v"],
    "parameters": {"k1": [-1, 1], "k2": [0, 1], "m": [-1, 1]},
    "dynamics": {"a": "p - k1*a", "b": "q - k2*b", "p": "u + v/2 + b^2 - m*abs(p)", "q": "v - a*q + m*sin(a)"},
    "metric": {"rate": 0.5, "degree": 2, "depends_on": ["k1", "k2"]},
    "controller": {"gain": [2, 3, 4], "law": "min-norm"},
    "simulation": {
        "x0": [0.5, -0.5, 0, 0],
        "true_parameters": [0.7, 0.2, -0.5],
        "reference": ["sin(t)/2", "cos(t)/2", "cos(t)/2 + k1*sin(t)/2", "-sin(t)/2 + k2*cos(t)/2"],
        "duration": 60,
    },
}
ADAPTIVE_PATH_INTEGRAL = {
    "states": {"a": [-2, 2], "b": [-3, 3]},
    "inputs": ["u"],
    "parameters": {"k": [-0.5, 0.5], "m": [-1, 1]},
    "dynamics": {"a": "b - k*a - a^3/10", "b": "u + sin(a) - m*b"},
    "metric": {"rate": 0.5, "degree": 2, "depends_on": ["k"]},
    "controller": {"law": "path-integral"},
    "simulation": {"reference": ["sin(t)/2", "cos(t)/2 + k*sin(t)/2 + sin(t)^3/80"], "true_parameters": [0.3, 0.5]},
}
MATCHED = {
    "states": {"angle": [-3, 3], "speed": [-6, 6]},
    "inputs": ["torque"],
    "parameters": {"weight": [1, 3], "drag": [0, 1]},
    "dynamics": {"angle": "speed", "speed": "torque - weight*sin(angle) - drag*speed*abs(speed)"},
    "metric": {"rate": 1, "degree": 0},
    "simulation": {"reference": ["sin(t)", "cos(t)"], "true_parameters": [2.8, 0.1], "duration": 15},
}
EDGES = {
    "one state": {"states": {"x": [-2, 2]}, "inputs": ["u"], "dynamics": {"x": "x^3 + u"}, "metric": {"rate": 1}},
    "as many inputs as states": {
        "states": {"x": [-2, 2], "y": [-2, 2]},
        "inputs": ["u", "v"],
        "parameters": {"k": [0, 2]},
        "dynamics": {"x": "k*x*y + u + v", "y": "sin(x) + u - v"},
        "metric": {"rate": 1, "degree": 0},
        "simulation": {"true_parameters": [1.7]},
    },
    "no inputs": {
        "states": {"x": [-1, 1], "y": None},
        "dynamics": {"x": "-x", "y": "x^2 - y"},
        "metric": {"rate": 0.5, "degree": 2, "depends_on": ["x"]},
    },
    "no ranges": {
        "states": {"x": None, "v": None},
        "inputs": ["u"],
        "dynamics": {"x": "v", "v": "x + u"},
        "metric": {"rate": 1, "degree": 0},
    },
    "millimetres and kilopascals, far from zero": {
        "states": {"h": [9000, 11000], "p": [95, 105]},
        "inputs": ["flow"],
        "dynamics": {"h": "200*(p - 100) - (h - 10000)^3/10^7", "p": "flow/1000 - sqrt(p)"},
        "metric": {"rate": 1, "degree": 0},
        "simulation": {"reference": [10000, 100]},
    },
    "fast": {
        "states": {"i": [-10, 10], "v": [-10, 10]},
        "inputs": ["duty"],
        "parameters": {"r": [0, 2]},
        "dynamics": {"v": "20000*i - 100*v^3", "i": "10000*(duty - v - r*i)"},
        "metric": {"rate": 5000, "degree": 0},
        "controller": {"gain": 100},
        "simulation": {"true_parameters": [0.5]},
    },
    "slow": {
        "states": {"x": [-1, 1], "y": None},
        "inputs": ["u"],
        "dynamics": {"x": "(y + sin(x))/10000", "y": "u/10000"},
        "metric": {"rate": 1e-4, "degree": 0},
    },
    "stiff": {
        "states": {"x": [-1, 1], "y": None, "z": None},
        "inputs": ["u"],
        "dynamics": {"x": "z", "z": "2000*(y - z)", "y": "u"},
        "metric": {"rate": 1, "degree": 0},
    },
    "lightly damped": {
        "states": {"x": [-1, 1], "v": None},
        "inputs": ["u"],
        "dynamics": {"x": "v", "v": "u - 90000*x"},
        "metric": {"rate": 1, "degree": 0},
    },
    "Greek and C-keyword names": {
        "name": "*/ #error $(shell false) $x^$ \\",
        "description": 'ends a comment */ #error "no" ??/\n\x1b[31m',
        "states": {"θ": [-1, 1], "double": None, "energy": None},
        "inputs": ["return"],
        "parameters": {"λ": [0, 1], "_NAN": [0, 1]},
        "dynamics": {"θ": "double", "double": "return + λ*sin(θ) - _NAN*double", "energy": "θ - energy"},
        "metric": {"rate": 0.5, "degree": 0},
    },
}


def chain(masses):
    """Masses and hardening springs in a row, with a force on each."""
    states, dynamics = {}, {}
    for i in range(masses):
        states |= {f"q{i}": [-1, 1], f"v{i}": None}
        left = f"q{i - 1}" if i else "0"
        dynamics |= {f"q{i}": f"v{i}", f"v{i}": f"u{i} + ({left} - q{i}) + ({left} - q{i})^3"}
    inputs = [f"u{i}" for i in range(masses)]
    return {"states": states, "inputs": inputs, "dynamics": dynamics, "metric": {"rate": 1, "degree": 0}}
