PYTHON ?= python3
BIN := .venv/bin
TOOLKITS := .venv/toolkits
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --quiet --numprocesses 2

.PHONY: demo test studies toolkits check-install bench

demo: .venv/installed
	$(BIN)/fluxcharge run fluxcharge/examples/denoising.toml
	$(BIN)/fluxcharge run --seed 1

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST) -m "not study"

studies: .venv/installed-dev
	$(PYTEST) -m study

toolkits: $(TOOLKITS)/installed
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(TOOLKITS)/bin/python scripts/check_toolkits.py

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

# Compiling every installed module would double the time. The tests compile those that they import.
.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[dev]'
	@touch .venv/installed $@

# The other toolkits need other versions of some packages, so they have an environment of their
# own. It finds all the rest, and fluxcharge, in the first one.
$(TOOLKITS)/installed: scripts/toolkits.txt .venv/installed-dev
	$(BIN)/python -m venv --clear $(TOOLKITS)
	$(BIN)/python -c 'import site; print(f"import site; site.addsitedir({site.getsitepackages()[0]!r})")' \
		> "$$($(TOOLKITS)/bin/python -c 'import site; print(site.getsitepackages()[0])')/first.pth"
	$(TOOLKITS)/bin/python -m pip install --quiet --no-compile --no-deps --requirement $<
	@touch $@
