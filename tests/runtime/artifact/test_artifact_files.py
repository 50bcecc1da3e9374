import os
import resource
import shutil
import stat
from dataclasses import fields, is_dataclass
from fractions import Fraction

import h5py
import handmade
import numpy as np
import pytest
from runtime_support import ROOT, STORED, python, stored

import ccm_runtime
from ccm_runtime import Controller, InputError, load, simulate
from ccm_runtime._base.files import write_atomically
from ccm_runtime._symbolic.expression import Expr

VERSION_1 = ROOT / "tests/runtime/data/version_1.h5"


def plain(value):
    """Every field, in a form that == compares."""
    if isinstance(value, Expr):
        return value.op, value.number, value.name, plain(value.args)
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.shape, value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


@pytest.fixture
def path(tmp_path):
    return shutil.copy(VERSION_1, tmp_path / "artifact.h5")


def put(file, key, value, **options):
    del file[key]
    file.create_dataset(key, data=value, **options)


def test_every_field_survives_saving(tmp_path):
    awkward = handmade.printed(rho="1/3 + x1^2", name="", description="θ\n\0 */ 🙂")
    for artifact in (awkward, handmade.one_state(inputs={}), *map(stored, STORED)):
        artifact.save(tmp_path / "copy.h5")
        assert plain(load(tmp_path / "copy.h5")) == plain(artifact)


def test_version_1_opens_whole():
    artifact = load(VERSION_1)
    assert (artifact.name, artifact.states, artifact.inputs) == ("version_1", ["angle", "speed"], ["torque"])
    assert artifact.parameter_classes == {"slip": "extended", "weight": "matched"} and artifact.disturbances == ["gust"]
    assert (
        artifact.rate == 0.5 and artifact.region["angle"] == (-2, 2) and artifact.region["torque"] == (-np.inf, np.inf)
    )
    assert artifact._record.constants["half"].number == Fraction(1, 2) and artifact._record.problem_text.startswith(
        "name: version_1"
    )
    assert artifact.dynamics([1, 2], [3], [0.5, 2], [0.1]) == pytest.approx([2 - 0.5, 3 - 2 * np.sin(1) + 0.1])
    low, high = np.linalg.eigvalsh(artifact.dual_metric([1, 1], [0.5, 1]))
    assert artifact.bounds[0] <= low < high <= artifact.bounds[1] and artifact.disturbance_gain > 0
    controller = Controller(artifact)
    assert controller.settings.items() >= {"law": "path-integral", "gain": [2, 3], "kappa": 0.25, "eta": 4}.items()
    run = simulate(controller)
    assert (
        (run.dt, run.time) == (0.002, 60) and run.x_d[-1, 0] == pytest.approx(np.sin(60) / 2) and run.final_error < 0.02
    )


def test_version_2_opens_whole():
    artifact = load(VERSION_1.with_name("version_2.h5"))
    assert artifact.parameters == ["mass_arm", "mass_arm2"] and artifact.limits == {"torque": (-12, 12)}
    own = {"mass": 1.1, "arm": 0.5}
    acceleration = (3 + 0.1 - 1.1 * 9.81 * 0.5 * np.sin(1)) / (1.1 * 0.5**2)
    assert artifact.dynamics([1, 2], [3], own, [0.1]) == pytest.approx([2, acceleration])
    assert artifact.geodesic([3, 0], [3 - 2 * np.pi, 0], own).energy == pytest.approx(0, abs=1e-12)
    controller = Controller(artifact)
    stored_settings = {"law": "designed", "gain": [0.01, 20], "composite": 3, "identify": True, "damping": 3}
    assert controller.settings.items() >= (stored_settings | {"governor": True, "noise_bound": [1e-4, 1e-4]}).items()
    assert np.isfinite(artifact._record.certificate.parameter_gains).all() and artifact.tube().input_half_widths > 0
    run = simulate(controller)
    assert (run.dt, run.time, run.guarantee) == (0.005, 15, "held") and run.x[-1] == pytest.approx([1, 0], abs=1e-6)
    assert run.final_estimates == pytest.approx([1.05 * 0.5, 1.05 * 0.5**2], rel=1e-3)
    error, effort = run.x - run.setpoint, run.u - run.feed_forward
    assert run.cost == pytest.approx(0.005 * np.sum(error**2 @ [4, 1] + 0.5 * effort[:, 0] ** 2), rel=0.02)


def test_the_documented_layout_gives_w_without_this_package():
    with h5py.File(VERSION_1) as file:
        group = file["dual_metric"]
        z = (np.array([0.3, -1, 0.2, 1.5]) - group["center"]) / group["scale"]
        w = np.tensordot(np.prod(z ** group["exponents"][()], axis=1), group["coefficients"], 1)
        assert file.attrs["format_version"] == 1 and file["certificate"].attrs["rate"] == 0.5
    assert w == pytest.approx(load(VERSION_1).dual_metric([0.3, -1], [0.2, 1.5]))


@pytest.mark.parametrize("equations", ["plant/drift", "plant/forcing"])
def test_changed_claims_still_load_for_verification_to_judge(equations, path):
    if equations == "plant/forcing":
        load(path).save(path)
    with h5py.File(path, "r+") as file:
        file["certificate"].attrs["rate"] = 50
        file["certificate/bounds"][1] = 1.5
        file["region/states"][0] = [-np.inf, 99]
        file["dual_metric/coefficients"][0, 0, 1] += 1
        file[equations][0] = file[equations][1]
    artifact = load(path)
    assert artifact.rate == 50
    with pytest.raises(InputError, match="not symmetric"):
        Controller(artifact)


def virtual(file):
    layout = h5py.VirtualLayout((2,), float)
    layout[:] = h5py.VirtualSource(f"{file.filename}.other", "data", (2,))
    file.create_virtual_dataset("extra", layout)


def cycle(file):
    arguments = file["graph/arguments"][()]
    arguments[-1] = len(arguments) - 1
    file["graph/arguments"][...] = arguments
    put(file, "graph/op", [*file["graph/op"][:-1], b"add"])


DAMAGE = {
    "not an artifact written by": lambda file: file.attrs.pop("format"),
    "format version 3, newer": lambda file: file.attrs.modify("format_version", 3),
    "'extra' is an external or soft": lambda file: file.update(extra=h5py.ExternalLink(f"{file.filename}.other", "/")),
    "'soft' is an external or soft": lambda file: file.update(soft=h5py.SoftLink("/plant")),
    "virtual dataset": virtual,
    "external storage": lambda file: file.create_dataset(
        "extra", (2,), float, external=[(f"{file.filename}.raw", 0, 16)]
    ),
    "over the limit of 256 MiB": lambda file: file.create_dataset("extra", (10**6, 10**6), float, chunks=(10, 10)),
    "over the limit of 1000 groups": lambda file: file["plant"].update(loop=file["plant"]),
    "filter other than gzip": lambda file: put(file, "certificate/bounds", [1.0, 2], compression="lzf"),
    "neither numbers nor text": lambda file: put(file, "certificate/bounds", [1j, 2]),
    "plant/drift is missing": lambda file: file.pop("plant/drift"),
    "has the shape": lambda file: put(file, "region/states", np.zeros((3, 2))),
    "must hold numbers": lambda file: put(file, "certificate/bounds", ["1", "2"]),
    "not a finite number": lambda file: put(file, "dual_metric/center", [np.nan] * 4),
    "scale must be positive": lambda file: put(file, "dual_metric/scale", [0.0] * 4),
    "outside 0 to 100": lambda file: put(file, "rho/exponents", file["rho/exponents"][()] + 10**9),
    "not a fraction": lambda file: put(file, "rho/exact", ["1e999999999"] * len(file["rho/exact"])),
    "'system', which is none of": lambda file: put(file, "graph/op", ["system"] * len(file["graph/op"])),
    "no cycles": cycle,
    "unknown variable 'angle'": lambda file: put(file, "names/states", ["other", "speed"]),
    "'angle' is used twice": lambda file: put(file, "names/inputs", ["angle"]),
    "is not an identifier": lambda file: put(file, "names/inputs", ["=1+1"]),
    "range of speed is reversed": lambda file: put(file, "region/states", [[-1, 1], [1, -1]]),
    "unknown law": lambda file: file["controller"].attrs.create("law", "fast"),
    "not a JSON object": lambda file: file.attrs.create("provenance", "[" * 10_000),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_malformed_content_is_refused(message, path):
    with h5py.File(path, "r+") as file:
        DAMAGE[message](file)
    with pytest.raises(InputError, match=rf"artifact\.h5: .*{message}"):
        load(path)


def test_truncated_foreign_and_missing_files_are_refused(path):
    whole = path.read_bytes()
    for data, message in (
        (b"", "empty"),
        (b"states: {}", "not an HDF5"),
        (whole[:20], "truncated"),
        (whole[:-1], "truncated"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            load(path)
    for other in (path.parent, path.parent / "missing.h5"):
        with pytest.raises(InputError, match="cannot read it"):
            load(other)


def test_an_artifact_that_would_not_load_is_not_saved(path):
    with pytest.raises(InputError, match="not written"):
        handmade.changed(handmade.one_state(), inputs=["x"]).save(path)
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_full_disk_leaves_the_old_file_whole(path):
    code = f"""
import resource, signal, sys, ccm_runtime
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
artifact = ccm_runtime.load(sys.argv[1])
resource.setrlimit({resource.RLIMIT_FSIZE}, (4096, 4096))
artifact.save(sys.argv[1])
"""
    assert "cannot write it: File too large" in python(code, path).communicate()[1]
    assert path.read_bytes() == VERSION_1.read_bytes() and os.listdir(path.parent) == [path.name]


def test_ctrl_c_leaves_the_old_file_whole(path):
    def interrupted():
        yield b"half"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_atomically(path, interrupted())
    assert path.read_bytes() == VERSION_1.read_bytes() and os.listdir(path.parent) == [path.name]


def test_saving_keeps_links_and_permissions(path):
    path.chmod(0o640)
    (link := path.with_name("link.h5")).symlink_to(path)
    handmade.one_state().save(link)
    assert link.is_symlink() and stat.S_IMODE(path.stat().st_mode) == 0o640 and ccm_runtime.load(path).states == ["x"]
