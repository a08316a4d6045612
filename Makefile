PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# Twice as fast as pip's own: on all cores, and without the libraries' tests. Some libraries ship files that do not compile.
BYTECODE := $(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests?/' .venv/lib || true

.PHONY: demo test test-all kernels lint bench soak constraints

demo: .venv/installed
	$(BIN)/nightvar demo

# Files go out in their own order, so that the slow ones in tests/cluster start first.
test: .venv/installed-dev
	$(MAKE) --no-print-directory --jobs 2 lint kernels
	$(BIN)/pytest -q --numprocesses 3 --dist loadfile --no-loadscope-reorder -m 'not exhaustive'

test-all: test
	$(BIN)/pytest -q --numprocesses 2 -m exhaustive

# Bytecode too, in case Python is told to write none: the tests start hundreds of processes.
kernels: .venv/installed
	$(BIN)/python -m compileall -q core platform workers
	$(BIN)/nightvar warm-up

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev kernels
	$(BIN)/python benchmarks/refits.py
	$(BIN)/python benchmarks/tails.py
	$(BIN)/python benchmarks/verdicts.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/start_up.py
	$(BIN)/python benchmarks/night.py
	$(BIN)/python benchmarks/capacity.py

soak: .venv/installed-dev
	$(BIN)/python benchmarks/soak.py
	$(BIN)/python benchmarks/recovery.py

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nightvar needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --no-compile --editable '.[dev]'
	$(BYTECODE)
	@touch $@ .venv/installed
