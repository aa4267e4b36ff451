PYTHON ?= python3
BIN := .venv/bin
# uv is much faster. pip takes over where uv cannot reach the package index that pip is set up for.
install = $(BIN)/python -m uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e $(1) \
	|| $(BIN)/python -m pip install --quiet -c constraints.txt -e $(1)
# An editable install leaves this undone, and many containers forbid Python to do it later.
bytecode = $(BIN)/python -m compileall -q orpipe assets expectations

.PHONY: demo test lint bench docs

demo: .venv/installed
	$(BIN)/orpipe demo

# An index out of range is then an error in a kernel too.
test: export NUMBA_BOUNDSCHECK = 1
test: .venv/installed-dev
	$(BIN)/orpipe compile
	$(BIN)/python -m pytest -n 3 --dist worksteal -q $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	.ci/static

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.repairs
	$(BIN)/python -m benchmarks.quality hospital-8 hospital-32 hospital-128
	$(BIN)/python -m benchmarks.compiling
	$(BIN)/python -m benchmarks.chain
	$(BIN)/python -m benchmarks.lists
	$(BIN)/python -m benchmarks.office
	$(BIN)/python -m benchmarks.season
	$(BIN)/python -m benchmarks.heart_log
	$(BIN)/python -m benchmarks.feeds

docs: .venv/installed-dev
	$(BIN)/python docs/generate.py

.venv/created:
	@$(PYTHON) -c 'import sys; sys.exit("orpipe needs Python 3.11 or later." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	@touch $@

.venv/installed: .venv/created pyproject.toml constraints.txt
	$(call install,.)
	$(bytecode)
	@touch $@

.venv/installed-dev: .venv/created pyproject.toml constraints.txt
	$(call install,'.[dev]')
	$(bytecode)
	@# The oldest client that must open the published database. Its test skips on a Python with no such wheel.
	-$(BIN)/python -m pip install --quiet --upgrade --no-deps --only-binary :all: --target .venv/duckdb-1.1 duckdb==1.1.3
	@touch $@ .venv/installed
