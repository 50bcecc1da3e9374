"""Files as people save them, mistakes and limits."""

import codecs
import re

import numpy as np
import pytest
import sympy as sp
from synth_support import plant, synthesize

import ccm_runtime
import ccm_synth
from ccm_runtime._symbolic.expression import evaluate

CLEAN = """\
name: Größe
constants: {k: 1e-3}
states:
  x: [-1, 1]
  y:
inputs: [u]
parameters:
  a: [0, 2]
dynamics:
  x: y - a*x^2
  y: u - k*y
metric:
  rate: 0.5
  degree: 2
simulation:
  x0: [0.5, 0]
"""


def read(tmp_path, content):
    path = tmp_path / "p.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ccm_synth.Problem.from_file(path)


def renamed(text, **names):
    return re.sub(r"\b\w\b", lambda match: names.get(match[0], match[0]), text)


def meaning(problem):
    point = dict(zip([*problem.states, *problem.inputs, *problem.parameters], [0.3, 0.7, 1.1, 1.3], strict=True))
    return [*evaluate(problem._model.field, point), *problem._region.states.ravel(), problem._metric.rate]


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.encode("cp1252") + "# 振り子、摩擦\n".encode("cp932"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("a*x^2", "a·x²"),
        CLEAN.replace("^", "**"),
        CLEAN.replace("  ", "\u00a0\u00a0"),
        "---\n" + CLEAN + "...\n",
        CLEAN.replace("y:\n", "y: [-.inf, .inf]\n"),
        CLEAN.replace("{k: 1e-3}", "{k: j/1000, j: 2*sin(pi/6)}"),
        CLEAN.replace("[-1, 1]", "[-1, &one 1]").replace("0.5\n", "1/2\n"),
    ],
)
def test_a_file_saved_another_way_means_the_same(tmp_path, content):
    problem = read(tmp_path, content)
    assert problem.name == "Größe"
    assert meaning(problem) == pytest.approx([0.7 - 1.3 * 0.09, 1.1 - 0.0007, -1, 1, -np.inf, np.inf, 0.5])


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("on no y true", "utf-8"),
        ("θ ω τ α", "utf-8"),
        ("θ ω τ α", "cp1253"),
        ("I E gamma lambda", "utf-8"),
        ("sin pi null t", "utf-8"),
        ("x₁ x₂ _u N", "utf-8"),
    ],
)
def test_any_identifier_is_a_name(tmp_path, names, encoding):
    text = renamed(CLEAN.replace("Größe", "p"), **dict(zip("xyua", names.split(), strict=True)))
    problem = read(tmp_path, text.encode(encoding))
    assert [*problem.states, *problem.inputs, *problem.parameters] == names.split()
    assert ccm_synth.synthesize(problem).condition_number == pytest.approx(
        ccm_synth.synthesize(read(tmp_path, CLEAN)).condition_number, rel=1e-3
    )


def test_a_guessed_code_page_is_named(tmp_path, caplog):
    read(tmp_path, CLEAN.encode("cp1252"))
    assert "windows-1252" in caplog.text


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12))
DOUBLING = "{c0: pi, " + ", ".join(f"c{i + 1}: sin(c{i}) + c{i}" for i in range(60)) + ", k: 1}"


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("dynamics", "dynamcs", 9, "unknown key 'dynamcs'; did you mean 'dynamics'"),
        ("degree", "degre", 14, "did you mean 'degree'"),
        ("k*y", "kk*y", 11, "unknown name 'kk'; did you mean 'k'"),
        ("k*y", "ln(y)", 11, "did you mean 'log'"),
        ("  y: u", "  x: u", 11, "duplicate key 'x', first given on line 10"),
        ("  y: u - k*y\n", "", 9, "the equation for 'y' is missing"),
        ("  y: u", "  z: u", 11, "'z' is not a state"),
        ("[-1, 1]", "[1, -1]", 4, r"reversed; write \[-1, 1\]"),
        ("[-1, 1]", "[-1,5, 1,5]", 4, "decimals take a point"),
        ("[-1, 1]", "[0, .inf]", 4, "two finite ends"),
        ("[-1, 1]", "[1, 1]", 4, "no width"),
        (" [0, 2]", "", 8, "range is missing"),
        ("a*x^2", "y^3", 5, "nonlinear in y, so it needs a range"),
        ("[0.5, 0]", "[0.5]", 16, "1 values but needs 2"),
        ("0.5\n", "0,5\n", 13, "decimals take a point"),
        ("0.5\n", "-1\n", 13, "positive"),
        ("  rate: 0.5\n", "", 12, "rate is missing"),
        ("simulation:\n  x0", "controller:\n  x0", 16, "belongs under `simulation`"),
        ("[0.5, 0]", "{x: 0.5}", 16, "write a list"),
        ("[0, 2]", "1", 8, "goes in `constants`"),
        ("a*x^2", "sin(t)", 10, "disturbance"),
        ("a*x^2", "min(x)", 10, "two arguments"),
        ("a*x^2", "2x", 10, r"write 2\*x"),
        ("a*x^2", "(x", 10, "never closed"),
        ("a*x^2", "__import__('os').getcwd()", 10, "unknown function"),
        ("u - k*y", "u^2", 6, "not affine in u, so it needs a range"),
        ("u - k*y", "a*u", 6, "loses rank.* at a = 0"),
        ("a*x^2", "sin(a*x)", 10, "not affine in a"),
        ("u - k*y", "x*u", 6, "loses rank.* at x = 0"),
        ("[u]", "[u, v]", 6, "loses rank"),
        ("[u]", "[x]", 6, "already a name in states"),
        ("a*x^2", "1/(x - 0.3)", 10, "pole.* at x = 0.3;"),
        ("a*x^2", "tan(2*x)", 10, "pole.* at x = -?0.785"),
        ("a*x^2", "log(x)", 10, "leaves its domain"),
        ("a*x^2", "asin(2*x)", 10, "leaves its domain"),
        ("k*y", "1/y", 11, "give y a range"),
        ("a*x^2", "sqrt(x + 1)", 9, r"slope of sqrt\(x \+ 1\) is unbounded at x = -1"),
        ("a*x^2", "sign(x)", 9, r"sign\(x\) jumps"),
        ("degree: 2", "given: [[1, 0], [1, 1]]", 14, "symmetric"),
        ("degree: 2", "given: [[1, 0]]", 14, "2 rows of 2"),
        ("degree: 2", "given: [[2 + sin(x), 0], [0, 1]]", 14, "polynomial"),
        ("degree: 2", "depends_on: [y]", 5, "needs a range"),
        ("degree: 2", "tube: [x]", 14, "max_condition"),
        ("1e-3", "k + 1", 2, "defined by itself"),
        ("1e-3", "sqrt(-1)", 2, "not a finite real"),
        ("  y:\n", "\ty:\n", 5, "tabs"),
        ("Größe", "!!python/object/apply:os.getcwd []", 1, "tag"),
        ("x0: [0.5, 0]", "reference: [x, 0]", 16, "unknown name 'x'"),
        ("1e-3", "9^9^9", 2, "limit"),
        ("1e-3", "1e999999999", 2, "limit"),
        ("1e-3", "((1.1^99)^99)^99", 2, "limit"),
        ("{k: 1e-3}", DOUBLING, 2, "limit"),
        ("a*x^2", "(x^60)^60", 10, "limit"),
        ("a*x^2", "(x + y + sin(x) + sin(y) + cos(x) + cos(y) + exp(x))^90", 10, "limit"),
        ("a*x^2", "(" * 500 + "x" + ")" * 500, 10, "limit"),
        ("degree: 2", "degree: 200", 14, "limit of 12"),
        ("Größe", "[" * 3000, 1, "limit"),
        ("name: Größe\n", ALIASES, 5, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_names_the_file_the_line_and_the_fix(tmp_path, old, new, line, message):
    assert old in CLEAN
    with pytest.raises(ccm_synth.InputError, match=rf"p\.yaml, line {line}\b.*({message})"):
        ccm_synth.synthesize(read(tmp_path, CLEAN.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("just text", "key: value"),
        ("#" * 300_000, "limit"),
        (b"\x89HDF\r\n\x1a\n\0\0", "not a text file"),
    ],
    ids=["empty", "text", "huge", "binary"],
)
def test_a_file_that_is_no_problem_is_refused(tmp_path, content, message):
    with pytest.raises(ccm_synth.InputError, match=rf"p\.yaml.*{message}"):
        read(tmp_path, content)


def test_a_program_that_is_too_large_is_refused():
    states = {f"x{i}": [-1, 1] for i in range(8)}
    with pytest.raises(ccm_synth.InputError, match="coefficients, over the limit"):
        synthesize(plant(states, [], [f"-{name}" for name in states], degree=8, depends_on=list(states)))


def test_sympy_objects_mean_the_same_as_text(tmp_path):
    x, y, u, a = sp.symbols("x E I gamma")
    problem = ccm_synth.Problem.from_dict(
        {
            "states": {x: (-sp.pi / 3, np.float64(1)), y: None},
            "inputs": [u],
            "parameters": {a: np.array([0, 2])},
            "dynamics": {x: y - a * sp.Abs(x) ** 2 / sp.sec(x), y: u + sp.E * y / 3 + 1.42 * sp.sqrt(x + 2)},
            "metric": {"rate": sp.Rational(1, 2), "given": sp.Matrix([[1, -3], [-3, 12]])},
            "simulation": {"x0": sp.Matrix([0.5, 0])},
        }
    )
    expected = [
        0.7 - 1.3 * 0.09 * np.cos(0.3),
        1.1 + np.e * 0.7 / 3 + 1.42 * 2.3**0.5,
        -np.pi / 3,
        1,
        -np.inf,
        np.inf,
        0.5,
    ]
    assert meaning(problem) == pytest.approx(expected)
    ccm_synth.synthesize(problem).save(tmp_path / "a.h5")
    assert meaning(read(tmp_path, ccm_runtime.load(tmp_path / "a.h5")._record.problem_text)) == meaning(problem)


def test_an_unsupported_sympy_function_is_named():
    with pytest.raises(ccm_synth.InputError, match=r"dynamics\.x: SymPy's floor"):
        synthesize(plant({"x": None}, [], [sp.floor(sp.Symbol("x"))]))
