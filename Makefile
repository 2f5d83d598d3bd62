# Every target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Kernels start twice as fast with cached bytecode, and small matrices gain nothing from threads.
unexport PYTHONDONTWRITEBYTECODE
quick test lint refresh bench: export OPENBLAS_NUM_THREADS = 1
bench: export OMP_NUM_THREADS = 1

.PHONY: lab quick test book lint refresh bench

lab: $(VENV)/has-lab
	$(BIN)/spatlearn lab $(ARGS)

quick: lint
	$(BIN)/pytest -n 2 -q tests --ignore tests/browser \
		-m "not (simulation or notebook or browser or slow)" $(ARGS)

test: $(VENV)/has-dev
	$(BIN)/pytest -n 2 $(ARGS)

book: $(VENV)/has-book
	$(BIN)/spatlearn book

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

refresh: $(VENV)/has-dev
	for name in bibliography api published labs refresh; do $(BIN)/python tools/$$name.py || exit 1; done

bench: $(VENV)/has-dev
	for name in redraw grading gwr kriging large; do $(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("spatlearn needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12 lab")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a few minutes."
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
