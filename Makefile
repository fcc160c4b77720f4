PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST := -m pytest --numprocesses 2 --dist worksteal

.PHONY: install run test test-clusters test-lowest lint

install: .venv/installed

.venv/runnable: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) .
	touch $@

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP_INSTALL) '.[dev]'
	touch $@ .venv/runnable

run: .venv/runnable
	$(BIN)/cages run cartpole --backend ray --cost cpu

test: install
	$(BIN)/python $(PYTEST) -m 'not slow'

# Ray alone, which borrows its dependencies from .venv.
.venv-oldest-ray/installed: pyproject.toml | .venv/installed
	rm -rf $(@D)
	$(BIN)/python -m pip install --quiet --no-deps --target $(@D)/site-packages \
		"$$($(BIN)/python .ci/lowest.py | grep ^ray==)"
	touch $@

test-clusters: install .venv-oldest-ray/installed
	$(BIN)/python $(PYTEST) -m slow

# `make test` on the oldest dependencies that pyproject.toml allows, in an environment of their own.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py >.venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[dev]'
	.venv-lowest/bin/python $(PYTEST) -m 'not slow'

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
