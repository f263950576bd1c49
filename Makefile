# Each target does its own set-up, in .venv. ARGS goes to the program: make run ARGS="--port 9000"
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
KERNELS := $(shell grep -rl --include=*.py projclust_dash.compiling projclust_dash)
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test lint bench test-tools

run: .venv/compiled
	$(BIN)/python app.py $(ARGS)

test: test-tools
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: test-tools
	$(BIN)/python -m benchmarks $(ARGS)

test-tools: .venv/developer .venv/compiled
	$(BIN)/python -m tests.prepare

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	@echo "Installing the libraries. The first time, this takes a minute or two."
	$(PIP) --requirement requirements.txt
	$(PIP) --no-deps --editable .
	touch $@

.venv/developer: .venv/installed requirements-dev.txt
	$(PIP) --constraint requirements.txt --requirement requirements-dev.txt
	touch $@

.venv/compiled: .venv/installed $(KERNELS)
	$(BIN)/python -c "from projclust_dash.clustering import compile_kernels; compile_kernels()"
	touch $@
