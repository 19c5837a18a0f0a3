PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
TESTS ?= -n 2

.PHONY: demo test lint lowest api tutorial bench mutants

demo: $(VENV)/.runtime
	mkdir -p build/demo
	$(BIN)/robust-asmc run campaigns/quickstart.toml -o build/demo/quickstart.nc --overwrite
	$(BIN)/robust-asmc report build/demo/quickstart.nc -o build/demo/report.html --overwrite

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy robust_asmc
	$(BIN)/lint-imports --no-cache

# The tests again, with each dependency at its declared lower bound. TESTS chooses some of them.
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -q $(TESTS)

# docs/api.md, from the docstrings.
api: $(VENV)/.runtime
	$(BIN)/python docs/api_page.py

# The tutorial's outputs, which it keeps so that they show when it is read online.
tutorial: $(VENV)/.dev
	$(BIN)/python docs/run_tutorial.py

bench: $(VENV)/.peers
	$(BIN)/python -m benchmarks

# Whether the tests notice small changes to what decides a verdict, an interval or an exit status.
mutants: $(VENV)/.dev $(VENV)/.mutants
	$(BIN)/python -m validation.mutants

$(VENV)/.runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.peers $(VENV)/.mutants: $(VENV)/.%: $(VENV)/.runtime
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) -c "import tomllib; project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
		print(*project['dependencies'], sep='\n')" | sed 's/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/pins.txt --editable '.[dev]'
	touch $@
