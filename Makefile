PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
DEV_READY := .venv/.dev-ready
DOCS_READY := .venv/.docs-ready
BENCH_READY := .venv-bench/.ready .venv-yapss/.ready

.PHONY: demo test docs bench validation clean

demo: $(READY)
	$(BIN)/planner run predator-prey --out out

test: $(DEV_READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -rfEs -n auto

# Runs the notebooks and writes build/site. Any warning fails, and a broken link is one.
docs: $(DOCS_READY)
	$(BIN)/python -m sphinx -q -W --keep-going -E -c docs -d build/doctrees . build/site

# Writes docs/performance.md. PARTS="race again" repeats only those parts.
bench: $(BENCH_READY)
	.venv-bench/bin/python -m compileall -q planner
	.venv-bench/bin/python -m benchmarks $(PARTS)

# Writes docs/validation.md.
validation: $(READY)
	$(BIN)/python -m benchmarks.validation

clean:
	rm -rf .venv* build out *.egg-info

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q planner
	touch $@

$(DEV_READY): $(READY)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

$(DOCS_READY): $(READY)
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@

.venv-bench/.ready: benchmarks/requirements.txt pyproject.toml
.venv-yapss/.ready: benchmarks/requirements-yapss.txt
$(BENCH_READY):
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $(filter %.txt,$^)
	touch $@
