PYTHON ?= python3
VENV ?= .venv
# One worker runs the daemons, which mostly wait. The other two compute.
WORKERS ?= $(if $(filter 1,$(shell getconf _NPROCESSORS_ONLN)),1,3)
# Files start in the order that tests/selection.py gives them.
TEST_ARGS ?= --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt $(PIP_ARGS)

.PHONY: demo kernels test test-quick recordings hooks mutants lint docs clean

demo: $(VENV)/.core
	mkdir -p build && head -c 3000000 /dev/urandom >build/sent.bin
	$(BIN)/sdrshare testbed --send build/sent.bin --receive build/received.bin --report build/testbed.html
	@cmp build/sent.bin build/received.bin && echo "The two files are the same. The report is build/testbed.html"

# Tests start hundreds of processes. Under PYTHONDONTWRITEBYTECODE each would compile the package anew.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q sdrshare
	$(BIN)/python -m pytest $(TEST_ARGS)

# Compiles once what the tests' processes would otherwise compile side by side.
kernels: $(VENV)/.core
	$(BIN)/python -m sdrshare.daemon._precompile

test-quick: $(VENV)/.dev
	$(BIN)/python -m compileall -q sdrshare
	$(BIN)/python -m pytest $(TEST_ARGS) -m "not slow" --durations 5

# Needs git and the network. docs/credits.md says whose they are.
recordings: | $(BIN)/pip
	$(BIN)/python -m tools.fetch_recordings

hooks: $(VENV)/.dev
	$(BIN)/pre-commit install

# Breaks each safety rule in a copy of the code. MUTANTS=guard picks rules by a word.
mutants: $(VENV)/.dev
	$(BIN)/python -m tools.mutate $(MUTANTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

clean:
	rm -rf $(VENV) build dist site

$(BIN)/pip:
	sh tools/make_venv.sh "$(PYTHON)" "$(VENV)"

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.core
