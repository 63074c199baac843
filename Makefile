PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest

.PHONY: demo live compile test test-lowest lint install install-dev lock

demo: .venv/installed  ## Replay two generated weeks to out/demo/report.html
	$(BIN)/ice-mpc demo --out out/demo

live: .venv/installed  ## Run the service against a simulated BMS
	$(BIN)/ice-mpc demo --live

compile: .venv/installed-dev  ## Compile the planner once, and not in each of the tests' processes
	$(BIN)/python -c "from mpc.planner import warm_up; warm_up()"

test: compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

test-lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/numba
test-lowest: $(LOWEST)/installed  ## Run the tests at the lowest versions that pyproject.toml allows; TESTS= chooses some
	OPENBLAS_NUM_THREADS=1 $(LOWEST)/bin/pytest -q $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed
install-dev: .venv/installed-dev

lock: .venv/installed-dev  ## Pin the newest versions that pyproject.toml allows
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml -o requirements.lock --upgrade

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'ice-mpc needs Python 3.11 or later; set PYTHON=')"
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/pip install --quiet --constraint requirements.lock --editable .
	@touch $@

.venv/installed-dev: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/pip install --quiet --constraint requirements.lock --editable ".[dev]"
	@touch $@ .venv/installed

# Only what users install is held down; the test tools are the newest that fit.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct \
		--extra solar --extra bacnet --extra parquet --extra cluster pyproject.toml > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --requirement $(LOWEST)/lowest.txt --editable ".[dev]"
	@touch $@
