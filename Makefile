# Every target sets up what it needs in .venv. Only Python 3.11 or later and make are required.
PYTHON ?= python3
PROFILE ?= quick
# CI pins versions with CONSTRAINTS=constraints.txt. Users are not pinned: their CPLEX may need another version.
CONSTRAINTS ?=
BASE ?= HEAD

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet $(if $(CONSTRAINTS),--constraint $(CONSTRAINTS))
STAMP := $(if $(CONSTRAINTS),pinned,free)

RUN_quick := --quick
RUN_paper := --set published
VIEW_quick := --quick
VIEW_paper := --set published --count 40 --time-limit 600

.PHONY: tables test lint check check-times bench

tables: .venv/installed-$(STAMP)
	$(if $(RUN_$(PROFILE)),,$(error PROFILE must be quick or paper))
	$(BIN)/mpgsd-bench run all $(RUN_$(PROFILE))
	$(BIN)/mpgsd-bench report $(VIEW_$(PROFILE)) --output results/report-$(PROFILE).html

test: .venv/dev-$(STAMP)
	$(BIN)/python -m pytest --numprocesses 2

lint: .venv/dev-$(STAMP)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: .venv/installed-$(STAMP)
	$(BIN)/mpgsd-bench check --baseline results/baseline.json

check-times: .venv/installed-$(STAMP)
	$(BIN)/python -m benchmarks.check_times "$(BASE)"

bench: .venv/dev-$(STAMP)
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON.")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed-$(STAMP): pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/dev-$(STAMP): pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch .venv/installed-$(STAMP) $@
