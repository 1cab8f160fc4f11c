PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
RIVALS := benchmarks/rivals/.venv

.PHONY: demo test lint evidence docs bench lock compiled

demo: compiled
	$(BIN)/creditcycle demo demo-workspace

# Three workers keep two cores busy, as some tests wait for a daemon or a browser.
test: compiled
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs the publishers' files, in the folder that CREDITCYCLE_REFERENCE_DATA names.
evidence: compiled
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m evidence.booked_route
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m evidence.mortgage_book
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m evidence.kills 4

docs: $(READY)
	$(BIN)/python -m creditcycle.report.reference docs/reference

# A benchmark that fails, or rivals that cannot be installed, do not stop the others.
bench: compiled
	-$(MAKE) --no-print-directory $(RIVALS)/.ready
	@failed=; for name in $(basename $(notdir $(wildcard benchmarks/*.py))); do \
		echo "== $$name"; $(BIN)/python -m benchmarks.$$name || failed="$$failed $$name"; \
	done; test -z "$$failed" || { echo "Failed, or missed a target:$$failed"; exit 1; }

# As an installed wheel is. Where Python may not write bytecode, each process would compile anew.
compiled: $(READY)
	@$(BIN)/python -m compileall -q creditcycle assets pipelines

$(RIVALS)/.ready: benchmarks/rivals/requirements.lock | $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(RIVALS)
	$(BIN)/uv pip install --quiet --python $(RIVALS)/bin/python --require-hashes -r $<
	touch $@

lock:
	$(BIN)/uv pip compile pyproject.toml --extra dev --extra dask --extra s3 --universal --python-version 3.11 \
		--generate-hashes --no-header --quiet --output-file requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --require-hashes -r requirements.lock
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@
