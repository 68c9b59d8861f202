# Each target makes the virtual environment that it needs.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
DEMO := random redundancy-d riq primaries-first
PIP := -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint bench clean

demo: .venv/installed
	@set -e; mkdir -p runs; out=$$(mktemp -d runs/demo-XXXX); \
	for name in $(DEMO); do .venv/bin/testbed run $$name --out $$out/$$name; echo; done; \
	.venv/bin/testbed report $(addprefix $$out/,$(DEMO)) --out $$out/comparison.html

# Tests on Ray wait for much of their time, so three workers are what keeps two cores busy.
test: .venv/installed-dev
	.venv/bin/python -m pytest -q -n 3 --dist loadfile

lint: .venv/installed-dev
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# The benchmarks run on a compiled install, as users get it from pip. BENCH picks some of them.
bench: .venv-bench/bin/python
	.venv-bench/bin/python $(PIP) ".[bench]"
	.venv-bench/bin/python benchmarks/speed.py $(BENCH)

clean:
	rm -rf .venv .venv-bench build dist *.egg-info

.venv/bin/python .venv-bench/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/installed: pyproject.toml | .venv/bin/python
	.venv/bin/python $(PIP) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | .venv/bin/python
	.venv/bin/python $(PIP) --editable ".[dev]"
	@touch $@ .venv/installed
