# Every target sets up what it needs in .venv; see docs/contributing.md.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --quiet
INSTALL := $(PIP) install
# The checkout, or an unpacked sdist of it.
PROJECT ?= .
SOURCES := pyproject.toml CMakeLists.txt $(shell find src -name '*.py' -o -name '*.?pp')

.PHONY: demo test test-arm test-clang wheel lint docs sanitize benchmark clean

demo: $(VENV)/rankwise.stamp
	@$(BIN)/rankwise estimate examples/sleep.csv hyoscine hyoscyamine --paired

test: $(VENV)/rankwise.stamp $(VENV)/test.group $(VENV)/anndata.group
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

test-arm: $(VENV)/pip.stamp
	.ci/arm $(BIN)/python $(TESTS)

test-clang:
	.ci/clang $(PYTHON)

wheel: $(VENV)/pip.stamp
	.ci/wheel $(BIN)/python

lint: $(VENV)/rankwise.stamp $(VENV)/test.group $(VENV)/lint.group
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=src $(BIN)/lint-imports --no-cache
	$(BIN)/clang-format --dry-run --Werror $(filter %pp,$(SOURCES))

docs: $(VENV)/rankwise.stamp $(VENV)/docs.group
	$(BIN)/mkdocs build --strict

sanitize: $(VENV)/rankwise.stamp $(VENV)/test.group
	.ci/sanitize $(BIN)/python

# The peers hold back some packages, so they have an environment of their own.
benchmark:
	$(MAKE) VENV=build/peers build/peers/rankwise.stamp build/peers/peers.group
	build/peers/bin/python benchmarks/run.py $(SECTIONS)

clean:
	rm -rf $(VENV) build dist site

$(VENV)/pip.stamp:
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) 'pip>=25.1'
	touch $@

# The build tools and the build folder stay, so that only what has changed is compiled again.
$(VENV)/rankwise.stamp: $(SOURCES) $(VENV)/build.group
	rm -rf $(VENV)/wheel
	$(PIP) wheel --no-deps --no-build-isolation --check-build-dependencies --wheel-dir $(VENV)/wheel \
	  --config-settings 'build-dir=build/core/$(notdir $(VENV))-{wheel_tag}' $(PROJECT)
	$(INSTALL) --force-reinstall --no-deps $(VENV)/wheel/*.whl
	$(INSTALL) $(VENV)/wheel/*.whl
	touch $@

$(VENV)/%.group: pyproject.toml $(VENV)/pip.stamp
	$(INSTALL) --group $*
	touch $@
