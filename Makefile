PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
# Idle threads of the numerical libraries would take time from the other test process.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2

.PHONY: install demo test quick test-without-peers compile lint format bench bench-short campaign docs constraints

demo: $(INSTALLED)
	$(BIN)/portici run --sim

install: $(INSTALLED)

test: compile
	$(PYTEST) --dist loadfile --no-loadscope-reorder

quick: lint compile
	$(PYTEST) --quiet --dist worksteal -m "not slow and not peer"

# Proves that the tests which need an outside peer skip without it, and do not fail.
test-without-peers: compile
	$(PYTEST) --quiet -m peer --hide-peers

# The tests start hundreds of processes, which would each compile the source where Python may not cache it.
compile: $(INSTALLED)
	$(BIN)/python -m compileall -q portici scheduler drivers sim

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED)
	$(BIN)/ruff check --fix --silent --exit-zero .
	$(BIN)/ruff format .

bench-short: compile
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[bench]"
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.plan_speed

BENCHMARKS := plan_features run_speed fmu_speed forecast_accuracy read_speed cycle_timing device_io console_load \
	year_of_service design_speed

# A benchmark that misses its aim fails the command, but only after all have run.
bench: bench-short
	@failed=; for name in $(BENCHMARKS); do $(BIN)/python -m tests.benchmarks.$$name || failed="$$failed $$name"; done; \
	test -z "$$failed" || { echo "These benchmarks failed:$$failed"; exit 1; }

campaign: $(INSTALLED)
	$(BIN)/python -m tests.benchmarks.fault_campaign
	$(BIN)/python -m tests.benchmarks.healthy_days
	$(BIN)/python -m tests.benchmarks.fast_path_sweep
	$(BIN)/python -m tests.benchmarks.endurance
	$(BIN)/python -m tests.benchmarks.adaptive_spread
	$(BIN)/python -m tests.benchmarks.plant_room
	$(BIN)/python -m tests.benchmarks.random_rigs
	$(BIN)/python -m tests.benchmarks.interval_coverage
	$(BIN)/python -m tests.benchmarks.scenario_value
	$(BIN)/python -m tests.benchmarks.design_findings

docs: $(INSTALLED)
	$(BIN)/python -m scheduler.plant.docgen docs/reference/plant-file.md
	$(BIN)/portici schema > docs/plant.schema.json

# Pins what is installed now, by name and version only.
constraints:
	$(BIN)/pip list --format=freeze --exclude portici --exclude pip --exclude setuptools > constraints.txt

# An existing environment keeps its interpreter, because a second one would be mixed with it.
$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
