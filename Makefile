PYTHON ?= python3
VENV ?= .venv
# Some tests run daemons in real time, and more workers than this would starve them.
TEST_ARGS ?= --numprocesses auto --maxprocesses 2 --dist loadfile
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test mutants lint docs clean

demo: $(VENV)/.core
	$(BIN)/sdrshare demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest $(TEST_ARGS)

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
