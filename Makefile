PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-spark lint docs bench calibrate

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/python examples/melanoma_report.py melanoma.html

test: $(VENV)/installed
	$(BIN)/python -m pytest --quiet --numprocesses auto

$(VENV)/spark: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[spark]"
	touch $@

test-spark: $(VENV)/spark
	$(BIN)/python -m pytest --quiet -m spark tests/data/lazy

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src calibration
	$(BIN)/lint-imports

docs: $(VENV)/installed
	$(BIN)/mkdocs build --strict --quiet

calibrate: $(VENV)/installed
	$(BIN)/python -m calibration

# The peers pin versions of their own, so they get their own environment.
.venv-bench/installed: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable ".[duckdb]" --requirement benchmarks/requirements.txt
	touch $@

BENCH ?= peers startup scaling systems scale_out
bench: .venv-bench/installed
	for name in $(BENCH); do .venv-bench/bin/python benchmarks/$$name.py || exit; done
