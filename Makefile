PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-long lint bench interface

demo: $(VENV)/.installed
	$(BIN)/odesweep run blue-whale --vary gamma=log:0.001:10:10000 --out gamma.h5
	$(BIN)/odesweep plot gamma.h5 --out gamma.png

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

test-long: $(VENV)/.dev
	$(BIN)/pytest -m long --numprocesses auto --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.dev
	-$(BIN)/python -m pip install --quiet --only-binary heyoka,libroadrunner --editable ".[peers]"
	$(BIN)/pytest benchmarks

interface: $(VENV)/.dev
	$(BIN)/python tools/write_interface.py
	$(BIN)/ruff check --quiet --select I --fix engine/odesweep/__init__.pyi
	$(BIN)/ruff format --quiet engine/odesweep/__init__.pyi

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
