PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest check-install

demo: .venv/installed
	$(BIN)/p2d-ageing calibrate --example sadil2022 --out out/sadil2022

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2

test-oldest:
	PYTHON=$(PYTHON) .ci/test-oldest

check-install: .venv/installed
	PYTHON=$(PYTHON) .ci/check-install

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev,app,cluster,cyclers]"
	touch $@
