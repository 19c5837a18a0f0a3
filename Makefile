PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench

demo: $(VENV)/.runtime
	mkdir -p build/demo
	$(BIN)/robust-asmc run campaigns/quickstart.toml -o build/demo/quickstart.nc --overwrite
	$(BIN)/robust-asmc report build/demo/quickstart.nc -o build/demo/report.html --overwrite

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy robust_asmc

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks

$(VENV)/.runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: $(VENV)/.runtime
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
