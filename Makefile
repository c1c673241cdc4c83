# Every target makes .venv if need be, and installs what it uses.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: verify test lint figures lab notebooks api benchmarks

verify: .venv/.has-base
	$(BIN)/lampsim verify --report report.html

test: .venv/.has-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: .venv/.has-base
	$(BIN)/lampsim figures --out paper_figures

lab: .venv/.has-notebooks
	$(BIN)/jupyter lab notebooks

notebooks: .venv/.has-dev
	$(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False notebooks/*.ipynb

api: .venv/.has-dev
	$(BIN)/python docs/make_api.py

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

.venv/.has-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev,notebooks,cluster]"
	touch $@
