# Each target makes the virtual environment that it needs.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
DEMO := random redundancy-d riq primaries-first
# With one copy there is nothing to cancel, so the delay changes only the other three.
DEMO_SETTINGS := --set cancellation.delay=0.1
PIP := -m pip install --quiet --disable-pip-version-check
SOURCES := pyproject.toml setup.py analysis configs dispatcher servers testbed workloads
# Compiled files stay under build/, so a bare `pytest` or `.venv/bin/testbed` runs the source as it is now.
# Neither `python -m` nor pytest's `pythonpath` may put the source before them on the path.
PYTEST_COMPILED := PYTHONPATH="$(CURDIR)/build/site" .venv/bin/pytest -q -o pythonpath=
# Tests on Ray wait for much of their time, so three workers are what keeps two cores busy.
# A file's tests may share a cluster. The slowest files come early by name, so they are left in that order.
SPREAD := -n 3 --dist loadfile --no-loadscope-reorder
ON_WHEEL := tests/wheel tests/servers tests/dispatcher tests/testbed/engines/twin tests/testbed/engines/test_sizes.py \
	tests/testbed/engines/emulator/wire/test_links.py tests/testbed/engines/emulator/test_runs.py
# The compiled and the plain twin are held to the same traces. These cover the rest of plain Python.
ON_PLAIN := tests/servers tests/dispatcher tests/testbed/engines/emulator/wire tests/testbed/engines/emulator/test_runs.py
# Between them these use every dependency.
QUICK := tests/workloads/logs/test_rows.py tests/testbed/cli tests/testbed/folder tests/testbed/scenario \
	tests/testbed/monitoring/test_endpoint.py tests/testbed/monitoring/test_metrics.py \
	tests/testbed/commands/test_fit.py tests/testbed/commands/test_predict.py \
	tests/testbed/commands/report/test_reporting.py tests/testbed/commands/report/test_terminal.py \
	tests/testbed/commands/sweep/test_sweeping.py tests/testbed/commands/sweep/test_showing.py \
	tests/analysis/sweeps tests/testbed/engines/emulator/work/test_http.py tests/testbed/engines/proxied/test_serve.py \
	tests/analysis/models/formulas/test_published.py tests/analysis/models/formulas/matrix/test_numerics.py \
	tests/analysis/statistics tests/workloads/distributions tests/workloads/tables tests/testbed/host/test_blas.py
QUICK_NEEDS := duckdb h2 hypothesis jsonschema pytest trustme
PYTHON313 ?= python3.13

.PHONY: demo test test-slow test-wheel test-plain test-lowest test-3.13 lint bench clean always

demo: .venv-wheel/installed
	@set -e; mkdir -p runs; out=$$(mktemp -d runs/demo-XXXX); \
	for name in $(DEMO); do .venv-wheel/bin/testbed run $$name $(DEMO_SETTINGS) --out $$out/$$name; echo; done; \
	.venv-wheel/bin/testbed report $(addprefix $$out/,$(DEMO)) --out $$out/comparison.html

test: .venv/installed build/site
	$(PYTEST_COMPILED) $(SPREAD) -m "not slow"

test-slow: .venv/installed build/site
	$(PYTEST_COMPILED) $(SPREAD) -m slow

# The cores' and the twin's tests on what users get from pip, where a stray write to memory aborts.
test-wheel: .venv-wheel/installed
	.venv-wheel/bin/python $(PIP) hypothesis mypy pytest
	PYTHONMALLOC=debug .venv-wheel/bin/pytest -q -o pythonpath= $(ON_WHEEL)

# What users get without a C compiler.
test-plain: .venv/installed
	.venv/bin/pytest -q $(ON_PLAIN)

# Each `>=` in pyproject.toml becomes `==`, for the build too. What those need in turn is the newest.
test-lowest: .venv-lowest/bin/python
	$< -c 'import tomllib; file = tomllib.load(open("pyproject.toml", "rb")); \
		print(*file["build-system"]["requires"], *file["project"]["dependencies"], sep="\n")' \
		| sed 's/>=/==/' > .venv-lowest/pins.txt
	$< $(PIP) --only-binary :all: -r .venv-lowest/pins.txt wheel $(QUICK_NEEDS)
	rm -rf build
	$< $(PIP) --no-build-isolation --no-deps .
	$(call quick_check,.venv-lowest)

test-3.13: .venv-3.13/bin/python
	rm -rf build
	$< $(PIP) . $(QUICK_NEEDS)
	$(call quick_check,.venv-3.13)

# Those few tests and one emulated run, on what is installed in a virtual environment.
define quick_check
$(1)/bin/pytest -q -o pythonpath= $(QUICK)
cd $(1) && bin/testbed run riq --set run.jobs=2000 --out run --overwrite
endef

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

# The benchmarks run on a compiled install, as users get it from pip. BENCH picks some of them.
bench: .venv-bench/bin/python
	.venv-bench/bin/python $(PIP) ".[bench]"
	.venv-bench/bin/python benchmarks/speed.py $(BENCH)

clean:
	rm -rf .venv .venv-bench .venv-wheel .venv-lowest .venv-3.13 .venv-released build dist *.egg-info

.venv/bin/python .venv-bench/bin/python .venv-wheel/bin/python .venv-lowest/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv $(@:/bin/python=)

.venv-3.13/bin/python:
	@$(PYTHON313) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 13))' 2>/dev/null || \
		{ echo "$(PYTHON313) is no working Python 3.13: put one on the PATH, or pass PYTHON313=..." >&2; exit 1; }
	$(PYTHON313) -m venv .venv-3.13

.venv/installed: pyproject.toml | .venv/bin/python
	.venv/bin/python $(PIP) --editable ".[dev]"
	@touch $@

# Rewritten only when a source file is changed, added or removed.
build/sources: always
	@mkdir -p build
	@{ echo "TESTBED_COMPILE=$$TESTBED_COMPILE"; \
		find $(SOURCES) -type f ! -name '*.pyc' -exec cksum {} + | sort; } > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

# setuptools never drops a file from build/lib*. Only the compiled ones may stay, and only those of a
# finished build by the same setup.py. They are made again if mypyc writes different C.
build/wheel: build/sources | .venv-wheel/bin/python
	@echo "Building the wheel, which takes about a minute if it has to compile."
	@cmp -s setup.py build/built-by || rm -rf build/lib*
	@rm -rf $@ $@.new build/built-by build/bdist*
	@find build -path 'build/lib*' -type f ! -name '*.so' -delete
	@.venv-wheel/bin/python -m pip wheel --quiet --disable-pip-version-check --no-deps -w $@.new .
	@grep -q compiled__mypyc $@.new/*.whl || \
		echo "It is plain Python, and the twin about ten times slower. \`pip wheel --verbose --no-deps .\` says why."
	@cp setup.py build/built-by && mv $@.new $@

build/site: build/wheel
	@rm -rf $@ $@.new
	.venv-wheel/bin/python $(PIP) --no-deps --target $@.new build/wheel/*.whl
	@mv $@.new $@

.venv-wheel/installed: build/wheel
	.venv-wheel/bin/python $(PIP) --force-reinstall --no-deps build/wheel/*.whl
	.venv-wheel/bin/python $(PIP) build/wheel/*.whl
	@touch $@
