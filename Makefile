PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A command that everything which starts Ray or a storage client is run through, such as a network sandbox.
SANDBOX ?=

.PHONY: demo test tests-without-ray tests-on-ray test-all install tools

demo: install
	$(SANDBOX) $(BIN)/windray demo demo

test: install tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	site=$$(mktemp -d) && trap 'rm -rf "$$site"' EXIT && $(BIN)/mkdocs build --strict --site-dir "$$site"
	$(MAKE) --jobs 2 --output-sync --no-print-directory tests-without-ray tests-on-ray

# These run side by side, since the tests on Ray spend much of their time waiting.
tests-without-ray:
	$(SANDBOX) $(BIN)/pytest -m 'not slow and not ray' --numprocesses 2 --dist loadfile

tests-on-ray:
	$(SANDBOX) $(BIN)/pytest -m 'not slow and ray'

# Also the long drills, such as killed workers and a failing S3.
test-all: test
	$(SANDBOX) $(BIN)/pytest -m slow

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev,azure]'
	touch $@

# The tests' S3 and Azure servers. Without them, the tests that need one are skipped and say so.
tools:
	@if [ -x .tools/bin/weed ] || command -v weed >/dev/null; then :; \
	elif conda=$$(command -v micromamba || command -v mamba || command -v conda); then \
		"$$conda" create --quiet --yes --prefix "$(CURDIR)/.tools" --override-channels --channel conda-forge seaweedfs; \
	else echo "SeaweedFS is not installed, so the S3 tests will be skipped."; fi
	@if [ -x .tools/azurite/node_modules/.bin/azurite-blob ] || command -v azurite-blob >/dev/null; then :; \
	elif command -v npm >/dev/null; then \
		npm install --prefix .tools/azurite --loglevel error --no-audit --no-fund --ignore-scripts azurite@3.37.0; \
	else echo "Azurite is not installed, so the Azure tests will be skipped."; fi
