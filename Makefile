# Each target makes its own environment, and needs only Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LINT := $(VENV)/lint
export PATH := $(abspath $(BIN)):$(PATH)
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
PACKAGE := pyproject.toml meson.build $(shell find src -type f -not -path '*/__pycache__/*')
# Prints what the package and one of its extras depend on.
needs = $(PYTHON) -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	print(*p["dependencies"], *p["optional-dependencies"]["$(1)"], sep="\n")'

.PHONY: install demo test test-long lint docs wheel clean

install: $(VENV)/installed

demo: $(VENV)/installed
	$(BIN)/spinmbh demo -o demo --force

test: $(VENV)/installed $(VENV)/extra-test
	$(PYTEST) -m 'not long' $(PYTEST_ARGS)

test-long: $(VENV)/installed $(VENV)/extra-test
	$(PYTEST) -m long $(PYTEST_ARGS)

lint: export PATH := $(abspath $(LINT))/bin:$(PATH)
lint: $(LINT)/installed
	$(LINT)/bin/ruff check .
	$(LINT)/bin/ruff format --check .
	$(LINT)/bin/cython-lint src
	$(LINT)/bin/mypy

docs: $(VENV)/installed $(VENV)/extra-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site
	$(BIN)/python docs/run_examples.py

wheel: $(VENV)/extra-wheel
	tools/build_wheel.sh $(WHEEL_PYTHONS)

clean:
	rm -rf $(VENV) build demo dist site wheelhouse

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A plain install, as a user's is. The build directory is kept, so only what changed is compiled.
INSTALL = $(PIP) install --no-build-isolation --config-settings=build-dir=$(VENV)/build

$(VENV)/build-tools: pyproject.toml | $(BIN)/python
	$(PIP) install --upgrade meson-python cython ninja
	touch $@

$(VENV)/installed: $(PACKAGE) $(VENV)/build-tools
	$(INSTALL) .
	touch $@

# The linters have an environment of their own. The tests' packages hold NumPy back, so in theirs
# mypy's verdict would depend on what had been installed first.
$(LINT)/installed: pyproject.toml
	$(PYTHON) -m venv $(LINT)
	$(call needs,lint) >$(LINT)/needs.txt
	$(LINT)/bin/pip --quiet --disable-pip-version-check install --upgrade -r $(LINT)/needs.txt
	touch $@

# An extra's packages are installed apart from ours, since those that have no wheel need pip to
# fetch their own build tools.
$(VENV)/extra-%: pyproject.toml | $(VENV)/installed
	$(call needs,$*) >$@.txt
	$(PIP) install -r $@.txt
	touch $@
