PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# More than a small machine has cores, because the tests of outages spend their time waiting.
JOBS ?= 4
PYTEST := $(BIN)/python -m pytest --numprocesses $(JOBS) --dist worksteal
# Without bytecode, each process that a test starts would compile all of pointd.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long soak bench lint install-check minimum-check

demo: $(VENV)/.runtime
	$(BIN)/pointd demo $(ARGS)

test: $(VENV)/.dev $(VENV)/.generator
	$(PYTEST) $(ARGS)

test-long: $(VENV)/.dev
	$(PYTEST) -m long $(ARGS)

soak: $(VENV)/.dev
	POINTD_SOAK_ROUNDS=200 $(BIN)/python -m pytest tests/faults/test_kills.py $(ARGS)

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

minimum-check:
	PYTHON=$(PYTHON) bash .ci/minimum-check

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pointd needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.runtime

# The generator of clients needs other versions than constraints.txt pins, so it has an environment of its own.
$(VENV)/.generator: tests/api/generator.txt | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/generator
	$(VENV)/generator/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	touch $@
