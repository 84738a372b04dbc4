# Every target does its own set-up: Python 3.11 to 3.13 and make are all a machine needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
UV := $(BIN)/uv
INSTALL := $(UV) pip install --quiet --compile-bytecode --python $(BIN)/python
# The two workers use the cores, and NumPy's own threads would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal
QUICK := actuarial $(addprefix features/,gic longevity illustration/test_statutory.py \
	survey/test_buckets.py experience/test_exposure.py gifts/test_pricing.py \
	gifts/test_valuation.py market/test_grids.py) \
	intake/test_columns.py product/test_surface.py promises/test_public_surface.py

.PHONY: demo test test-long test-quick lint bench airflow install install-dev lock docs promise restate

demo: install  ## Build ./warehouse and ./demo from synthetic records and show the headline figures
	$(BIN)/annuity demo

test: install-dev  ## Run the tests; add ARGS="-k survey" to choose
	-@(command -v chromium || command -v chromium-browser || command -v google-chrome) >/dev/null || $(BIN)/playwright install chromium
	@$(BIN)/python -m compileall -q pipeline  # Many tests start processes, which would each compile it.
	$(PYTEST) -m "not long" $(ARGS)

test-long: install-dev  ## The few exhaustive tests that `make test` leaves out, for their time
	$(PYTEST) -m long $(ARGS)

test-quick: install-dev  ## The arithmetic, the reading of columns and the public surface, in under a minute
	$(PYTEST) $(addprefix tests/,$(QUICK)) $(ARGS)

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install-dev  ## Run the benchmarks; add ARGS="intake" to choose
	$(INSTALL) --require-hashes -r requirements/bench.txt
	$(BIN)/python -m benchmarks $(ARGS)

airflow: install-dev  ## Start a local Airflow on 127.0.0.1:8080 with the project's DAGs
	$(BIN)/annuity airflow

docs: install-dev  ## Write the data dictionary, the reference and the type stub again
	$(BIN)/annuity dictionary > docs/reference/data-dictionary.md
	$(BIN)/python -m tests.product.reference
	$(BIN)/python -m tests.product.stub

promise: install-dev  ## Record a release's public surface and a warehouse of its own: RELEASE=COMMIT
	$(BIN)/python -m tests.promises.record --release "$(RELEASE)"

restate: install-dev  ## Record the demo's figures again after a deliberate change: SUBJECTS="gifts"
	$(BIN)/python -m tests.promises.record --restate $(SUBJECTS) --cause $(or $(CAUSE),method)

lock: $(UV)  ## Pin requirements/ again after a change to pyproject.toml
	$(UV) lock --quiet
	$(UV) export --quiet --frozen --no-emit-project --no-header --no-default-groups -o requirements/base.txt
	$(UV) export --quiet --frozen --no-emit-project --no-header --all-extras -o requirements/dev.txt
	$(UV) export --quiet --frozen --no-emit-project --no-header --only-group bench -o requirements/bench.txt

install: $(VENV)/.base
install-dev: $(VENV)/.dev

$(VENV)/.base $(VENV)/.dev: $(VENV)/.%: requirements/%.txt pyproject.toml | $(UV)
	$(INSTALL) --require-hashes -r $<
	$(INSTALL) --no-deps --editable .
	@touch $@

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 14) else "Python 3.11 to 3.13 is needed. Name one: make demo PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv==0.13.15
