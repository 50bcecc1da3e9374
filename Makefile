PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
PROBLEMS := $(wildcard problems/*.yaml)

.PHONY: demo test lint paper artifacts bench bench-synthesis bench-control bench-cortex-m clean

demo: $(READY)
	mkdir -p build
	$(BIN)/ccm-synth problems/lopez_slotine.yaml -o build/lopez_slotine.h5
	$(BIN)/ccm-run build/lopez_slotine.h5 --sim --plot build/lopez_slotine.png

test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

paper: $(READY)
	$(BIN)/python examples/paper.py

artifacts: $(PROBLEMS:problems/%.yaml=artifacts/%.h5)

artifacts/%.h5: | $(READY)
	$(BIN)/ccm-synth problems/$*.yaml -o $@

# One after the other, since a benchmark needs the machine to itself; a missed target does not stop the rest.
bench:
	$(MAKE) -j1 -k bench-control bench-cortex-m bench-synthesis

bench-control: $(READY)
	$(BIN)/python benchmarks/closed_loop.py
	$(BIN)/python benchmarks/planning.py
	$(BIN)/python benchmarks/rivals.py
	$(BIN)/python benchmarks/geodesics.py
	$(BIN)/python benchmarks/control_step.py --features
	$(BIN)/python benchmarks/control_step.py

bench-cortex-m: $(READY)
	$(BIN)/python benchmarks/cortex_m.py

bench-synthesis: $(READY)
	$(BIN)/python benchmarks/synthesis.py
	$(BIN)/python benchmarks/designs.py

clean:
	rm -rf build dist *.egg-info .mypy_cache .pytest_cache .ruff_cache

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
