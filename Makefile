PYTHON ?= python3
BIN := .venv/bin

# Many containers set this. Here Python keeps the bytecode of what is imported, so that pip need not
# make it for every module, nor each of the tests' many processes again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest lint docs bench lowest faults conformance validate

demo: .venv/has-base
	$(BIN)/harqlab run --scheme bcf -L 2 -M 4 --p 0.02 --packets 2e6

# Side by side, since mypy alone would leave the other cores idle.
test: .venv/has-dev
	$(MAKE) --jobs 2 lint pytest

# Each core has a worker already, so BLAS's own threads would only spin.
pytest: .venv/has-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto -m "not slow"

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-docs
	$(BIN)/python tools/build_site.py

bench: .venv/has-bench
	$(BIN)/python tools/benchmark.py

conformance: .venv/has-base
	$(BIN)/python tools/conformance.py

# The tests that `test` leaves out, and then checks on random links. Each of those tools takes more
# links, and another seed, by hand.
validate: .venv/has-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto -m slow
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/receiver_sanity.py 20
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/abstraction_error.py 34
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/receiver_sanity.py 6 custom
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/abstraction_error.py 10 custom-b
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/adaptation_error.py models 4
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/rare_error.py counts 4

faults: .venv/has-dev
	$(BIN)/python tools/plant_faults.py

# All the tests again, on the oldest dependencies that pyproject.toml allows. Those use what the
# newest of their own dependencies have deprecated.
lowest:
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/pip install --quiet uv
	.venv-lowest/bin/uv pip install --python .venv-lowest --resolution lowest-direct -e ".[test]"
	.venv-lowest/bin/pytest -n auto -W ignore::DeprecationWarning

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e ".[$*]"
	touch $@
