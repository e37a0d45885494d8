# Every target sets up what it needs in .venv. Only Python 3.11 to 3.14 and make are required.
PYTHON ?= python3
PROFILE ?= quick
# CI pins versions with CONSTRAINTS=constraints.txt. Users are not pinned: their CPLEX may need another version.
CONSTRAINTS ?=
BASE ?= HEAD
# More options for `run`, as in: make tables OPTIONS="--size 5x15"
OPTIONS ?=

BIN := .venv/bin
# Many tests wait for another process, so three at once keep two cores busy.
SPREAD := --numprocesses 3 --dist worksteal
# A cplex that is there already keeps its version: it may hold the library of a full licence.
KEEP_CPLEX := if $(BIN)/python -m pip show --quiet cplex 2>/dev/null; then grep -iv '^cplex *[=<>~]'; else cat; fi
PIN := $(if $(CONSTRAINTS),cat $(CONSTRAINTS) | { $(KEEP_CPLEX); } > .venv/constraints.txt;)
INSTALL := $(PIN) $(BIN)/python -m pip install --quiet $(if $(CONSTRAINTS),--constraint .venv/constraints.txt)
STAMP := $(if $(CONSTRAINTS),pinned,free)

RUN_quick := --quick --reference results/reference
RUN_paper := --set published
VIEW_quick := --quick
VIEW_paper := --set published --count 40 --time-limit 600
# With other options the runs may be of any kind, so the report shows what is stored, from wherever that is.
VIEW := $(if $(OPTIONS),$(filter --results=%,$(subst --results ,--results=,$(strip $(OPTIONS)))),$(VIEW_$(PROFILE)))

.PHONY: docs tables test test-fast lint check check-times bench reference compatibility mutants

tables: .venv/installed-$(STAMP)
	$(if $(RUN_$(PROFILE)),,$(error PROFILE must be quick or paper))
	$(BIN)/mpgsd-bench run all $(RUN_$(PROFILE)) $(OPTIONS)
	@echo "Writing the report of the runs made here:" >&2
	@$(BIN)/mpgsd-bench report $(VIEW) --output results/report-$(PROFILE).html >&2

test: .venv/dev-$(STAMP)
	$(BIN)/python -m pytest $(SPREAD)

test-fast: .venv/dev-$(STAMP)
	$(BIN)/python -m pytest $(SPREAD) -m "not slow"

lint: .venv/dev-$(STAMP)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: .venv/installed-$(STAMP)
	$(BIN)/mpgsd-bench check --baseline results/baseline.json

check-times: .venv/installed-$(STAMP)
	$(BIN)/mpgsd-bench check --against "$(BASE)"

bench: .venv/dev-$(STAMP)
	$(BIN)/python -m benchmarks $(ONLY)

reference: .venv/dev-$(STAMP)
	$(BIN)/python -m benchmarks.reference $(ONLY)

compatibility: .venv/dev-$(STAMP)
	$(BIN)/python -m tools.compatibility $(if $(OLD),--old $(OLD)) $(if $(NEW),--new $(NEW)) $(if $(ONLY),--only '$(ONLY)')

docs: .venv/docs-$(STAMP)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site
	@echo "Open site/index.html" >&2

mutants: .venv/dev-$(STAMP)
	$(BIN)/python -m tools.mutants $(ONLY)

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Python 3.11 to 3.14 is needed: set PYTHON." or 0)'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed-$(STAMP): pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/dev-$(STAMP): pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch .venv/installed-$(STAMP) $@

.venv/docs-$(STAMP): pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) --editable '.[docs]'
	touch .venv/installed-$(STAMP) $@
