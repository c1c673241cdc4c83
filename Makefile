# Every target makes .venv if need be, and installs what it uses.
PYTHON ?= python3
BIN := .venv/bin
TESTS := -n auto --maxprocesses 4
DEPRECATIONS := DeprecationWarning PendingDeprecationWarning FutureWarning

.PHONY: verify test test-slow test-oldest test-newest lint figures lab notebooks docs benchmarks

verify: .venv/.has-base
	$(BIN)/lampsim verify --report report.html

test: .venv/.has-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest $(TESTS) -m "not slow"

test-slow: .venv/.has-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest $(TESTS) -m slow

# The kernels get a cache of their own, as two versions of numba would overwrite each other's.
test-oldest: .venv-oldest/.has-dev
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(CURDIR)/.venv-oldest/kernels \
		.venv-oldest/bin/pytest $(TESTS) -m "not slow"

test-newest: .venv-newest/.has-dev
	OMP_NUM_THREADS=1 NUMBA_CACHE_DIR=$(CURDIR)/.venv-newest/kernels \
		.venv-newest/bin/pytest $(TESTS) -m "not slow" $(DEPRECATIONS:%=-W error::%)

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: .venv/.has-base
	$(BIN)/lampsim figures --out paper_figures

lab: .venv/.has-notebooks
	$(BIN)/jupyter lab notebooks

notebooks: .venv/.has-dev
	$(BIN)/python docs/site/lectures.py notebooks/*.ipynb

docs: .venv/.has-docs
	$(BIN)/python docs/site/build.py build/site
	@echo "Open build/site/html/index.html"

benchmarks: .venv/.has-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.has-notebooks: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[notebooks]"
	touch $@

.venv/.has-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[docs,notebooks]"
	touch $@

.venv/.has-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev,notebooks,cluster]"
	touch $@

.venv-oldest/.has-dev: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/lower_bounds.py > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet -c .venv-oldest/bounds.txt -e ".[dev,notebooks,cluster]"
	touch $@

# Wheels only: where a library has none for this Python yet, pip fails at once.
.venv-newest/.has-dev: pyproject.toml
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --only-binary :all: -e ".[dev,notebooks,cluster]"
	touch $@
