import pytest

from ccm_runtime import InputError
from ccm_runtime._control.reference_csv import read_samples

CLEAN = "t,θ,speed\n0,1.5,-2\n0.5,0.001,3\n"
SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Greek code page": CLEAN.replace("\n", "\r\n").encode("cp1253"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": 't,θ,speed\n0,"1,5",-2\n"0,5","0,001",3\n'.encode(),
    "title and empty rows": f"Run 7, t against θ\nsep=,\n,,\n{CLEAN}\n,,\n".encode(),
    "Unicode minus and exponent": CLEAN.replace("-2", "−2").replace("0.001", "1E-03").encode(),
    "other order, more columns": "note,speed,t,θ,\nstart,-2,0,1.5,\nend,3,0.5,0.001,\n".encode(),
    "spaces, as numpy saves it": "# t θ speed\n0  1.5 -2\n0.5 0.001 3\n".encode(),
    "in a code fence": f"```csv\n{CLEAN}```\n".encode(),
    "a row of units": CLEAN.replace("speed\n", "speed\ns,rad,rad/s\n").encode(),
    "a row of units in brackets": CLEAN.replace("speed\n", "speed\n[s],[1],\n").encode(),
    "a row of units with none for the time": CLEAN.replace("speed\n", "speed\n,(rad),1/s\n").encode(),
    "units and capitals": CLEAN.replace("t,θ,speed", "Time (s), θ [rad], Speed").encode(),
}


@pytest.mark.parametrize("data", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them(data, tmp_path):
    (path := tmp_path / "reference.csv").write_bytes(data)
    times, states = read_samples(path, ["θ", "speed"])
    assert (times.tolist(), states.tolist()) == ([0, 0.5], [[1.5, -2], [0.001, 3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header was found"),
        ("0,1,2\n1,2,3\n", "the first row should be t,θ,speed"),
        ("t,θ,sped\n0,1,2\n", r"line 1: no column is headed 'speed' \(did you mean 'sped'"),
        ("t,θ,speed,θ\n0,1,2,3\n", "not clear which column is 'θ'"),
        ("t,θ,speed\n", "no rows"),
        ("t,θ,speed\n0,1,2\n1,,2\n", "line 3: θ is empty"),
        ("t,θ,speed\n0,1,2\n1,2\n", "line 3: speed is empty"),
        ("t,θ,speed\n0,nan,2\n", "line 2: θ is 'nan'"),
        ("t,θ,speed\n0,1e999,2\n", "line 2: θ is '1e999'"),
        ("t,θ,speed\n0,1,2\n#N/A,1,2\n", "line 3: t is '#N/A'"),
        ("t,θ,speed\n1,1,2\n1,1.5,2\n", "line 3: t must increase"),
        ("t,θ,speed\n1,1,2\n0.999,1,2\n", "line 3: t must increase"),
        ("t,θ,speed\nms,rad,rad/s\n0,1,2\n", "line 2: the time is in ms"),
        ("t,θ,speed\n,1,2\n1,1,2\n", "line 2: t is empty"),
        ("t,θ,speed\n0,1,5,2\n", "line 2: more values than headings"),
        ("t;θ;speed\n0,5;1.234;2\n", "decimal marks are mixed"),
        ("t;θ;speed\n0;1,234;2\n", "may mark decimals or thousands"),
        ("t (ms),θ,speed\n0,1,2\n", "line 1: .*ms"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(text, message, tmp_path):
    (path := tmp_path / "reference.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"reference.csv: .*{message}"):
        read_samples(path, ["θ", "speed"])
