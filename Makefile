# Needs only Python 3.11 or later. Everything is installed inside this folder.
PYTHON ?= python3
PORT ?= 8000
UV := $(shell uv --version >/dev/null 2>&1 && echo uv || echo .tools/bin/uv)
BIN := .venv/bin
# The test processes are the parallelism, and NumPy's idle threads would spin beside them.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --maxprocesses 4 --dist loadfile
WORKERS = auto

.PHONY: help demo serve install test test-fast test-long check format

help:
	@echo "make demo       install, then run the dashboard on example campaigns (PORT=8000)"
	@echo "make serve      install, then run it on your own data"
	@echo "make install    install the product and the development tools into .venv"
	@echo "make test       run the tests, but for the long ones (ARGS are passed to pytest)"
	@echo "make test-fast  run those that play no cycles and need no browser or service"
	@echo "make test-long  run the long ones, such as faults and real-time flights"
	@echo "make check      run the linters, the type checker and the migration check"
	@echo "make format     format the code"

demo serve: .venv/.product
	@exec $(BIN)/brandpacing $@ --port $(PORT)

install: .venv/.tools

# One more than the cores, as tests that wait for a browser or a service leave theirs idle.
test: WORKERS = $$(($$(getconf _NPROCESSORS_ONLN) + 1))
test: install
	$(PYTEST) -m "not long" $(ARGS)

test-fast: install
	$(PYTEST) --fast $(ARGS)

test-long: install
	$(PYTEST) -m long $(ARGS)

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/brandpacing makemigrations --check --dry-run
	$(BIN)/brandpacing check --deploy --fail-level WARNING

format: install
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# Bytecode is compiled now so that the processes of the first start do not each do it.
.venv/.product: pyproject.toml uv.lock | $(filter .tools/%,$(UV))
	$(UV) sync --frozen --inexact --compile-bytecode --no-dev
	$(BIN)/python -m compileall -q brandpacing campaigns
	@touch $@

.venv/.tools: pyproject.toml uv.lock | $(filter .tools/%,$(UV))
	$(UV) sync --frozen --inexact --compile-bytecode
	$(BIN)/python -m compileall -q brandpacing campaigns
	@touch $@ .venv/.product

.tools/bin/uv:
	$(PYTHON) -m pip install --quiet --target .tools uv || $(PYTHON) .ci/fetch_uv.py $@
