# Each target does its own set-up, in .venv. ARGS goes to the program: make run ARGS="--port 9000"
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
KERNELS := $(shell grep -rl --include=*.py projclust_dash.numerics.compiling projclust_dash)
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The tests start hundreds of processes, each of which would compile the package's source again.
unexport PYTHONDONTWRITEBYTECODE

# Between them, these use every library. They need no browser, Redis or CmdStan.
CORE := tests/test_api.py tests/cli/test_command.py tests/compatibility tests/data tests/export \
	tests/model/test_evidence.py tests/model/inference/test_diagnostics.py \
	tests/model/inference/test_likelihood.py tests/clustering/projection/test_kernels.py \
	tests/comparison/test_rivals.py tests/figures/test_figures.py tests/workspace \
	tests/web/server/test_access.py

.PHONY: run test test-lowest test-newest lint bench test-tools system-tools

run: .venv/compiled
	$(BIN)/python app.py $(ARGS)

test: test-tools
	MAKEFLAGS= $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

# The lowest version of each library that pyproject.toml allows.
test-lowest: .venv/uv
	$(call test-in,.venv/lowest,$(BIN)/python,lowest-direct)

# The newest libraries, on the newest Python for which all have wheels. micromamba installs it.
NEWEST ?= 3.14
test-newest: .venv/uv .venv/python-$(NEWEST)/bin/python
	$(call test-in,.venv/newest,.venv/python-$(NEWEST)/bin/python,highest)

# The core tests in a new environment: its folder, its Python, and how versions are chosen.
# Its kernels are kept apart, or they would replace those of .venv.
define test-in
	$(BIN)/uv venv --quiet --clear --python $(2) $(1)
	$(BIN)/uv pip install --python $(1) --only-binary :all: --resolution $(3) \
		--requirement pyproject.toml
	$(BIN)/uv pip install --quiet --python $(1) --constraint requirements-dev.txt \
		pytest hypothesis openpyxl
	$(BIN)/uv pip install --quiet --python $(1) --no-deps --editable .
	NUMBA_CACHE_DIR=$(CURDIR)/$(1)-kernels $(1)/bin/python -m pytest $(CORE) $(ARGS)
endef

lint: .venv/developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: test-tools
	$(BIN)/python -m benchmarks $(ARGS)

test-tools: system-tools .venv/developer .venv/compiled
	$(BIN)/python -m tests.prepare

# This needs no library, so under make --jobs it runs beside pip.
system-tools: .venv/created
	$(BIN)/python -m tests.prepare --system

.venv/created:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed. Name one, as in: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	touch $@

.venv/installed: .venv/created requirements.txt pyproject.toml projclust_dash/version.py
	@echo "Installing the libraries. The first time, this takes a minute or two."
	$(PIP) $(INSTALL_FLAGS) --requirement requirements.txt
	$(PIP) --no-deps --editable .
	touch $@

.venv/developer: .venv/installed requirements-dev.txt
	$(PIP) $(INSTALL_FLAGS) --constraint requirements.txt --requirement requirements-dev.txt
	touch $@

# Two processes share the kernels. A third then finds them all ready, or shows what went wrong.
compile = $(BIN)/python -c "from projclust_dash.clustering import compile_kernels; compile_kernels($(1))"
.venv/compiled: .venv/installed $(KERNELS)
	$(call compile,'general sampler projection'.split()) & \
		$(call compile,'curves irregular groups neighbours'.split()); wait
	$(call compile,)
	touch $@

.venv/uv: .venv/created
	$(PIP) uv
	touch $@

.venv/python-%/bin/python: | .venv/created
	micromamba create --quiet --yes --prefix $(CURDIR)/.venv/python-$* --override-channels \
		--channel conda-forge python=$*
