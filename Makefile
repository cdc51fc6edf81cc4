# Every target sets up what it needs, in a virtual environment of the project's own.

PYTHON ?= python3
VENV := .venv
BENCH_VENV := .venv-bench
LEAST_VENV := .venv-least
BIN := $(VENV)/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)

export PYO3_PYTHON := $(abspath $(BIN)/python)
export PIP_QUIET := 1

.PHONY: demo test quick least lint format bench dist check-installs clean

demo: $(VENV)/.built
	@$(BIN)/provender plan examples/forecast.csv --initial-stock 10

test: $(VENV)/.built $(VENV)/.group-test
	cargo test --locked -p provender-core
	$(BIN)/pytest --numprocesses auto

# For a change to Python alone. Leaves out the Rust tests, and those marked slow.
quick: $(VENV)/.built $(VENV)/.group-test
	$(BIN)/pytest -m 'not slow' --numprocesses auto

# The same, on the least version of each library that pyproject.toml declares.
least: $(LEAST_VENV)/.pinned $(LEAST_VENV)/.built
	$(LEAST_VENV)/bin/pytest -m 'not slow' --numprocesses auto

lint: $(VENV)/.built $(VENV)/.group-lint
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest provender._core

format: $(VENV)/.group-lint
	cargo fmt --all
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

# The peers get an environment of their own.
bench: $(BENCH_VENV)/.built $(BENCH_VENV)/.group-bench
	$(BENCH_VENV)/bin/pytest benches --benchmark-quiet --timeout 0

# Builds from a copy of the source share this folder's compiled dependencies. Cargo would take
# our own crates for compiled as well, so those are cleaned before and after.
dist check-installs: export CARGO_TARGET_DIR := $(abspath target)
CLEAN_OURS := cargo clean --quiet --release -p provender-core -p provender-bindings

dist: $(VENV)/.built
	rm -rf dist
	$(CLEAN_OURS)
	$(BIN)/maturin build --quiet --release --locked --sdist --out dist
	$(CLEAN_OURS)
	$(BIN)/python .ci/check_install.py dist/*.whl

check-installs: dist
	$(BIN)/python .ci/check_install.py dist/*.tar.gz
	$(CLEAN_OURS)
	$(BIN)/python .ci/check_install.py "git+file://$(CURDIR)"
	$(CLEAN_OURS)

clean:
	rm -rf $(VENV) $(BENCH_VENV) $(LEAST_VENV) dist target python/provender/_core.*.so

$(VENV)/.created $(BENCH_VENV)/.created $(LEAST_VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install 'pip>=25.1' 'maturin>=1.14,<2'
	@touch $@

$(VENV)/.built $(BENCH_VENV)/.built $(LEAST_VENV)/.built: %/.built: %/.created pyproject.toml $(RUST) | $(VENV)/.created
	VIRTUAL_ENV=$(abspath $*) $*/bin/maturin develop --quiet --release --locked --extras plot
	@touch $@

$(VENV)/.group-%: $(VENV)/.created pyproject.toml
	$(BIN)/pip install --group $*
	@touch $@

$(LEAST_VENV)/.pinned: $(LEAST_VENV)/.created pyproject.toml
	@# Later versions of pyparsing warn of how that matplotlib calls it.
	$(@D)/bin/pip install --group test 'pyparsing<3.3' $$($(PYTHON) .ci/least_versions.py)
	@touch $@

$(BENCH_VENV)/.group-bench: $(BENCH_VENV)/.created pyproject.toml
	$(BENCH_VENV)/bin/pip install --group bench
	@# What the functions measured need is in the group, and the rest would pull in far more.
	$(BENCH_VENV)/bin/pip install --no-deps inventoryanalytics==2.2 stockpyl==1.0.2
	@touch $@
