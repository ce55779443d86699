PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test studies check-install bench

demo: .venv/installed
	$(BIN)/fluxcharge run fluxcharge/examples/denoising.toml
	$(BIN)/fluxcharge run --seed 1

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 -m "not study"

studies: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 -m study

check-install: .venv/installed-dev
	$(BIN)/python scripts/check_install.py

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fluxcharge needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch .venv/installed $@
