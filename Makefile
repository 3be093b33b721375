PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# There are more workers than cores, since tests also wait for other processes, above all those of the slow tier.
CORES ?= $(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)

.PHONY: demo test test-slow test-kernel test-package test-home-assistant test-versions install-versions micropython axe soak lint bench fuzz manual extension dist

demo: $(VENV)/.installed
	$(BIN)/elscene demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -m 'not slow' -n $$(($(CORES) + 1)) --dist worksteal

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -m slow -n $$(($(CORES) * 3)) --dist loadgroup

test-kernel: $(VENV)/.installed-dev
	$(BIN)/pytest -q tests/kernel

test-package: $(VENV)/.installed-dev
	$(BIN)/pytest -q tests/package/check_install.py

HOME_ASSISTANT_VERSION ?= 2026.12.2
# Home Assistant needs Python 3.14. If there is none, micromamba fetches one.
HOME_ASSISTANT_PYTHON ?= $(shell python3.14 -c 'import sys; print(sys.executable)' 2>/dev/null)
HOME_ASSISTANT := build/home-assistant/$(HOME_ASSISTANT_VERSION)
test-home-assistant: $(VENV)/.installed-dev $(HOME_ASSISTANT)/.installed
	HOME_ASSISTANT_FOLDER=$(abspath $(HOME_ASSISTANT)) $(BIN)/pytest -q tests/home_assistant/check_entities.py

# The tests of the exports look for it there, after PATH.
micropython: build/micropython/bin/micropython

build/micropython/bin/micropython:
	@command -v micromamba >/dev/null || { echo "This needs micromamba; or put a micropython on PATH."; exit 1; }
	micromamba create --quiet --yes --prefix $(abspath build/micropython) --override-channels --channel conda-forge micropython

# The tests of the pages look for it there.
axe: build/axe/node_modules/axe-core/axe.min.js

build/axe/node_modules/axe-core/axe.min.js:
	npm install --silent --no-audit --no-fund --no-save --no-package-lock --prefix build/axe axe-core@4.14

test-versions: $(BIN)/pip
	$(BIN)/python tools/test_versions.py $(PYTHONS)

install-versions: $(BIN)/pip
	$(BIN)/python tools/test_versions.py --install-only $(PYTHONS)

soak: $(VENV)/.installed-dev
	SOAK_DAYS=31 $(BIN)/pytest -q -s tests/daemon/test_soak.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks $(BENCHMARKS)

FUZZ_SECONDS ?= 600
FUZZ_READERS ?= scene timeline labels payloads serial animations bdf fseq sacn artnet ddp osc midi mtc ltc
fuzz: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --editable '.[fuzz]'
	for reader in $(FUZZ_READERS); do $(BIN)/python -m tests.fuzz $$reader $(FUZZ_SECONDS) || exit; done

manual: $(VENV)/.installed-dev
	$(BIN)/python tools/make_manual.py
	$(BIN)/python tools/make_page_pictures.py

extension:
	cd grammar/vscode && npm install --no-audit --no-fund && npm run package

dist: $(VENV)/.installed-dev
	$(BIN)/python -m build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "elscene needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

# Home Assistant would itself install the two packages that its MQTT integration imports, but only as it runs.
$(HOME_ASSISTANT)/.installed:
	@command -v $(or $(HOME_ASSISTANT_PYTHON),micromamba) >/dev/null || \
		{ echo "Home Assistant needs Python 3.14: install micromamba, or make HOME_ASSISTANT_PYTHON=PATH ..."; exit 1; }
	rm -rf $(@D)
	$(if $(HOME_ASSISTANT_PYTHON),$(HOME_ASSISTANT_PYTHON) -m venv $(@D),\
		micromamba create --quiet --yes --prefix $(abspath $(@D)) --override-channels --channel conda-forge python=3.14 pip)
	$(@D)/bin/python -m pip install --quiet homeassistant==$(HOME_ASSISTANT_VERSION)
	$(@D)/bin/python -m pip install --quiet paho-mqtt aiohasupervisor \
		--constraint $(@D)/lib/python3.??/site-packages/homeassistant/package_constraints.txt
	touch $@
