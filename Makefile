# Each target makes the virtual environment it needs, from the pins in requirements/. See docs/development.md.

NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for name in python3 python3.11 python3.12 python3.13 python3.14 python; do \
	$$name $(NEW_ENOUGH) 2>/dev/null && echo $$name && exit; done; echo python3)
WORKERS ?= 2
KAFKA_PORT ?= 9092
MQTT_PORT ?= 1883

RUN := .venv-run
DEV := .venv-dev
LOCK := .venv-lock
PEERS := .venv-peers
# Compiling every module ahead would take over half of an install. Python compiles those in use, and must keep them.
PIP_FLAGS := --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE
COMPILE := $(LOCK)/bin/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
# These start no server. The rest are slow because they do, or because they run whole commands or random histories.
QUICK := tests/engine/test_rules.py tests/engine/test_api.py tests/engine/test_doubt.py \
	tests/engine/test_lasting_doubt.py tests/eod \
	tests/book/test_load.py tests/book/test_table.py tests/feed/test_decode.py tests/live/test_status.py \
	tests/live/test_stored_formats.py tests/replay/test_formats.py tests/release/test_surface.py \
	tests/review/test_schedule.py tests/test_extending.py tests/test_private_parts.py tests/test_docs.py

.PHONY: help demo test quick lint compiled brokers bench chaos lock clean python-version

help:
	@echo "make demo      Calculate indices on a simulated market, with no broker"
	@echo "make test      Run the linters and the tests"
	@echo "make quick     Run the linters and the tests of the arithmetic and the readers, in about a minute"
	@echo "make lint      Run the linters alone"
	@echo "make brokers   Run Kafka and Mosquitto on loopback until Ctrl-C"
	@echo "make bench     Run the benchmarks"
	@echo "make chaos     Judge a million levels through mishaps, and run the service while brokers fail"
	@echo "make lock      Regenerate requirements/*.txt from pyproject.toml"
	@echo "make clean     Remove virtual environments and caches"
	@echo 'Add ARGS="..." to pass options to the command behind a target.'

demo: $(RUN)/ready
	@$(RUN)/bin/streamer demo $(ARGS)

test: lint compiled
	$(DEV)/bin/pytest -n $(WORKERS) --dist loadfile $(ARGS)

quick: lint
	$(DEV)/bin/pytest -n $(WORKERS) --dist loadfile $(QUICK) $(ARGS)

lint: $(DEV)/ready
	$(DEV)/bin/ruff check
	$(DEV)/bin/ruff format --check
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports

compiled: $(DEV)/ready
	$(DEV)/bin/python -m streamer.compiled.loading

brokers: python-version
	@exec $(PYTHON) -m tests.support.brokers --kafka-port $(KAFKA_PORT) --mqtt-port $(MQTT_PORT) $(ARGS)

bench: $(DEV)/ready $(PEERS)/ready
	$(DEV)/bin/python -m benchmarks --peers $(PEERS)/bin/python $(ARGS)

chaos: $(DEV)/ready
	SIMULATION_SEEDS=100 $(DEV)/bin/pytest -n $(WORKERS) tests/live/test_simulation.py
	$(DEV)/bin/python -m tests.mishaps
	$(DEV)/bin/python -m tests.cluster_chaos
	$(DEV)/bin/python -m tests.chaos $(ARGS)

lock: $(LOCK)/bin/uv
	$(COMPILE) --extra dev -o requirements/dev.txt $(ARGS)
	$(COMPILE) -c requirements/dev.txt -o requirements/run.txt $(ARGS)
	$(subst pyproject.toml,,$(COMPILE)) --group peers -o requirements/peers.txt $(ARGS)

clean:
	rm -rf $(RUN) $(DEV) $(LOCK) $(PEERS) .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache dist
	find . -name '.?*' -prune -o -name __pycache__ -prune -exec rm -rf {} +

python-version:
	@$(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
		echo "streamer needs Python 3.11 or later, but '$(PYTHON) --version' gives: $$($(PYTHON) --version 2>&1)"; \
		echo "Install a newer one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; exit 1; } >&2

# The stamp is written last, so an interrupted install starts over.
.venv-%/ready: requirements/%.txt pyproject.toml | python-version
	@echo "Installing the pinned packages into $(@D); later runs skip this."
	@$(PYTHON) -m venv --clear $(@D)
	@$(@D)/bin/python -m pip install $(PIP_FLAGS) $(addprefix -r ,$(filter %.txt,$^)) -e .
	@touch $@

# The rivals in the benchmarks. Bytewax has no wheel for the newest Pythons; the other rows then run without it.
$(PEERS)/ready: requirements/peers.txt | python-version
	$(PYTHON) -m venv --clear $(@D)
	-$(@D)/bin/python -m pip install $(PIP_FLAGS) -r $< && touch $@

$(LOCK)/bin/uv: | python-version
	$(PYTHON) -m venv --clear $(LOCK)
	$(LOCK)/bin/python -m pip install $(PIP_FLAGS) uv==0.13.15
