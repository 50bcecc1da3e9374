import shutil
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import fmpy
import handmade
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from runtime_support import ccm_run, stored, stored_path

from ccm_runtime import Controller, InputError, simulate
from ccm_runtime._native.choice import make_backend

# It has a moving reference, and composite adaptation looks back over each period.
NAME, SETTINGS = "motor_arm", {"composite": 5}
STEPS = 100


class Unit:
    """An instance, by its variables' names."""

    def __init__(self, folder, starts):
        model = fmpy.read_model_description(folder)
        self.references = {each.name: each.valueReference for each in model.modelVariables}
        self.dt, self.time = float(model.defaultExperiment.stepSize), 0.0
        identifier = model.coSimulation.modelIdentifier
        self.slave = FMU2Slave(guid=model.guid, unzipDirectory=folder, modelIdentifier=identifier, instanceName="one")
        self.slave.instantiate()
        self.slave.setupExperiment(startTime=0)
        self.set(starts)
        self.slave.enterInitializationMode()
        self.slave.exitInitializationMode()

    def set(self, values):
        self.slave.setReal([self.references[name] for name in values], list(values.values()))

    def get(self, names):
        return np.array(self.slave.getReal([self.references[name] for name in names]))

    def step(self, x, dt):
        self.set(dict(zip(stored(NAME).states, x, strict=True)))
        self.slave.doStep(self.time, dt)
        self.time += dt
        return self.get(stored(NAME).inputs)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu") / "my arm.fmu"
    Controller(stored(NAME), "numpy", **SETTINGS).export_fmu(path)
    return path


@pytest.fixture(scope="module")
def folder(file):
    return fmpy.extract(file, file.with_suffix(""))


@contextmanager
def running(folder, **starts):
    unit = Unit(folder, starts)
    yield unit
    unit.slave.freeInstance()


def closed_loop(unit, dt, count):
    """The states at each step."""
    design = Controller(stored(NAME), "numpy")._design
    plant, run = make_backend(design, "numpy"), design.record.simulation
    states, calm = [run.x0], np.zeros(len(design.record.disturbances))
    for _ in range(count):
        states.append(plant.advance(states[-1], unit.step(states[-1], dt), run.true_parameters, calm, dt, 1))
    return np.array(states)


def expected(dt, **settings):
    return simulate(Controller(stored(NAME), "numpy", **SETTINGS | settings), dt=dt, duration=STEPS * dt)


def test_it_is_valid_and_has_the_problems_names(file):
    assert validate_fmu(str(file)) == []
    variables, artifact = fmpy.read_model_description(file).modelVariables, stored(NAME)
    assert [each.name for each in variables if each.causality == "input"] == list(artifact.states)
    outputs = [each.name for each in variables if each.causality == "output"]
    assert outputs == [*artifact.inputs, *artifact.parameters, "energy", "status"]
    names = zipfile.ZipFile(file).namelist()
    assert sum(name.startswith("sources/") for name in names) == 3 and not any("fmi2" in name for name in names)
    result = fmpy.simulate_fmu(str(file), stop_time=0.1)
    first = Controller(artifact, "numpy", **SETTINGS).step(artifact._record.simulation.x0, result["time"][1])
    assert result[artifact.inputs[0]][:2] == pytest.approx([first[0]] * 2) and result["status"][0] == 0


@pytest.mark.parametrize(("share", "period"), [(1, 1), (1 / 4, 1), (3, 3)])
def test_it_reproduces_the_simulation_at_any_communication_step(folder, share, period):
    with running(folder) as unit:
        run, every = expected(period * unit.dt), round(period / share)
        assert closed_loop(unit, share * unit.dt, STEPS * every)[::every] == pytest.approx(run.x, abs=1e-7)
        assert unit.get(stored(NAME).parameters) == pytest.approx(run.estimates[-1], abs=1e-7)


def test_two_instances_have_their_own_gains_and_set_points(folder):
    artifact, x = stored(NAME), stored(NAME)._record.simulation.x0
    gains = {f"gain.{name}": 0.3 for name in artifact.parameters}
    with running(folder) as plain, running(folder, **gains) as changed:
        twins = [Controller(artifact, "numpy", **SETTINGS, **more) for more in ({}, {"gain": 0.3})]
        for step in range(10):
            x_d = artifact.equilibrium({artifact.states[0]: 0.2})[0] if step >= 5 else None
            if step == 5:
                changed.set({f"setpoint.{name}": value for name, value in zip(artifact.states, x_d, strict=True)})
            assert plain.step(x, plain.dt) == pytest.approx(twins[0].step(x, plain.dt))
            assert changed.step(x, plain.dt) == pytest.approx(twins[1].step(x, plain.dt, x_d=x_d))


def test_the_sources_build_cleanly_with_an_importers_headers(folder):
    (source,) = fmpy.read_model_description(folder).buildConfigurations[0].sourceFileSets[0].sourceFiles
    strict = "-std=c99 -Wall -Wextra -pedantic -Wdouble-promotion -Wconversion -Werror -fsyntax-only"
    headers = Path(fmpy.__file__).parent / "c-code"
    subprocess.run(["cc", *strict.split(), f"-I{headers}", Path(folder, "sources", source)], check=True)


def test_a_step_can_be_taken_back(folder):
    with running(folder) as unit:
        x, saved = stored(NAME)._record.simulation.x0, unit.slave.getFMUstate()
        first = unit.step(x, unit.dt)
        assert unit.step(x, unit.dt) != first
        unit.slave.setFMUstate(saved)
        unit.slave.freeFMUstate(saved)
        unit.time = 0.0
        assert unit.step(x, unit.dt) == first


@pytest.mark.parametrize("values", [{"kappa": -1}, {"eta": np.nan}, {"period": 1}, {"energy": 0}])
def test_a_value_that_is_not_allowed_is_an_error(folder, values):
    with running(folder) as unit, pytest.raises(FMICallException):
        unit.set(values)


def test_a_state_that_is_not_finite_holds_the_input(folder):
    with running(folder) as unit:
        x = stored(NAME)._record.simulation.x0
        assert unit.step(x, unit.dt) == unit.step(x * np.nan, unit.dt)
        assert unit.slave.getInteger([unit.references["status"]]) == [1]


def test_a_set_point_that_is_no_equilibrium_is_reported_once(folder, capsys):
    with running(folder, **{"setpoint.speed": 0.3}) as unit:
        closed_loop(unit, unit.dt, 3)
    assert capsys.readouterr().out.count("not an equilibrium") == 1


def test_only_its_own_unedited_file_is_replaced(file, tmp_path, capsys):
    own = shutil.copy(file, tmp_path / "own.fmu")
    plant = handmade.build({"status": (-1, 1)}, ["status"], [[1]], 1, inputs={"θ": [1]}, description='<"&\x01*/')
    plant.save(artifact := tmp_path / "odd.h5")
    code, answer, _ = ccm_run(capsys, artifact, "--export-fmu", own, "--json")
    assert code == 0 and {"status", "θ", "controller.status"} <= set(answer["variables"]) and not validate_fmu(str(own))
    with zipfile.ZipFile(own, "a") as archive:
        archive.writestr("binaries/win64/mine.dll", "mine")
    before = own.read_bytes()
    code, _, err = ccm_run(capsys, artifact, "--export-fmu", own)
    assert code == 2 and "you wrote or edited" in err and own.read_bytes() == before


def test_bad_names_and_a_missing_compiler_write_nothing(tmp_path, capsys, monkeypatch):
    path, target = stored_path("cubic_damper"), tmp_path / "unit.fmu"
    assert "end in .fmu" in ccm_run(capsys, path, "--export-fmu", tmp_path / "unit.zip")[2]
    assert "must be a letter" in ccm_run(capsys, path, "--export-fmu", target, "--prefix", "2-link")[2]
    with pytest.raises(InputError, match="FMI does not allow the name"):
        Controller(
            handmade.build({"x": (-1, 1), "a\tb": (-1, 1)}, ["-x", "0"], [[1, 0], [0, 1]], 1), "numpy"
        ).export_fmu(target)
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    code, _, err = ccm_run(capsys, path, "--export-fmu", target)
    assert code == 2 and "no C compiler" in err and not list(tmp_path.iterdir())
