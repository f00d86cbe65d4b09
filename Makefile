# Each target makes the environment that it needs. `make help` lists them.
PYTHON ?= python3
# The tests over the serial link mostly wait, so there are more workers than cores.
PYTEST_FLAGS ?= -q -n 3 --dist loadfile
BIN := .venv/bin
EXTRAS := formats,ward,cluster
PIP := -m pip install --quiet --disable-pip-version-check
# Modules of benchmarks/. Each list begins with its longest, so that the cores finish together.
TIMED := timing speed.released speed.latency page
FORECASTS := forecast.apnea forecast.trust forecast.warning forecast.rhythm \
	forecast.early_detection forecast.mixtures forecast.point_process forecast.fitzhugh_nagumo
DETECTORS := infant.detectors infant breathing.spliced report.truth heart.beats heart.spliced \
	heart.electrode_noise heart.alarms breathing.movement breathing.breaths
TRIALS := trial.quick_against_full trial.coverage
COSTS := speed.whole_record report link ward.page recordings speed.updates
results = $(1:%=out/bench/%.txt)
logged = @benchmarks/logged.sh $(call results,$(1))

.DEFAULT_GOAL := help
.PHONY: help install demo test lint factory peers bench bench-detectors bench-forecasts bench-speed
.PHONY: bench-costs bench-trials soak kills fuzz link-week test-arm test-numpy2 test-installs hil systemd-check systemd-test

help:
	@sed -n 's/^\([a-z0-9-]*\):.*## \(.*\)/\1|\2/p' Makefile | awk -F'|' '{printf "%-16s %s\n", $$1, $$2}'

install: .venv/.installed  ## install Cotside into .venv, with every extra for the workbench
	$(BIN)/python $(PIP) --editable '.[$(EXTRAS)]'

demo: .venv/.installed  ## watch a simulated infant go through the real service
	$(BIN)/cotside demo --out out/demo

test: lint  ## run the checks and the tests
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

lint: .venv/.test-tools  ## ruff, mypy and the import directions
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

factory: .venv/.installed  ## make the factory bundle again
	rm -rf out/factory
	$(BIN)/cotside-lab simulate --out out/factory/plain --infants 10 --hours 18 --seed 2027
	$(BIN)/cotside-lab simulate --out out/factory/varied --infants 6 --hours 24 --seed 2026 --population varied
	$(BIN)/cotside-lab train out/factory --out models/bundle/factory.bundle --serial 1 --seed 2026

peers: .venv-peers/.installed  ## install the benchmarks' peers into .venv-peers

bench: .venv/.test-tools peers  ## the figures, into out/bench; use -j2, and delete that folder to start afresh
	@$(MAKE) --no-print-directory bench-speed
	@$(MAKE) --no-print-directory --output-sync bench-trials bench-costs bench-forecasts bench-detectors

# These measure wall time, so they take turns whatever -j says.
bench-speed: .venv/.test-tools  ## replay, the live service and its page; needs a quiet machine
	@for result in $(call results,$(TIMED)); do $(MAKE) --no-print-directory $$result || exit; done

bench-costs: $(call results,$(COSTS))  ## long records and stays, the link, the ward and updates

bench-detectors: $(call results,$(DETECTORS))  ## beats, breaths, movement and events

bench-forecasts: $(call results,$(FORECASTS))  ## the warning, its trust, and the papers' models

bench-trials: $(call results,$(TRIALS))  ## whether a trial's interval holds the true ratio

out/bench/%.txt: | .venv/.test-tools
	$(call logged,$*) $(BIN)/python -m benchmarks.$*

out/bench/timing.txt: | .venv/.installed
	$(call logged,timing) $(BIN)/cotside timing --seconds 90

$(call results,$(FORECASTS) infant.detectors): | out/bench/cohort.txt
$(call results,heart.beats breathing.breaths forecast.point_process): | peers

soak: .venv/.installed  ## 72 hours, sped up, with faults, refits and updates
	$(call logged,$@) $(BIN)/python -m benchmarks.speed.soak

kills: .venv/.test-tools  ## kill the service 200 times, and time the enable pin's fall
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.hil.kills $(KILLS_FLAGS)

fuzz: .venv/.test-tools  ## a million damaged inputs to the monitor link
	$(call logged,$@) $(BIN)/python -m benchmarks.link.fuzz

link-week: .venv/.test-tools  ## seven days of the link on a simulated clock
	$(call logged,$@) $(BIN)/python -m benchmarks.link.week

hil: .venv/.test-tools  ## the tests over the serial link alone, one at a time, as a bench needs
	$(BIN)/python -m pytest tests/hil

test-arm: .venv/.installed  ## the same events on aarch64 wheels, under QEMU
	$(call logged,$@) benchmarks/platforms/arm.sh

test-numpy2:  ## the tests with numpy 2 and ai-edge-litert
	$(PYTHON) -m venv .venv-numpy2
	.venv-numpy2/bin/python $(PIP) --editable '.[$(EXTRAS),test]'
	.venv-numpy2/bin/python -m pip uninstall --quiet --yes tflite-runtime
	.venv-numpy2/bin/python $(PIP) --no-warn-conflicts 'numpy>=2' ai-edge-litert
	.venv-numpy2/bin/python -m pytest $(PYTEST_FLAGS)

test-installs:  ## the demo, installed from a wheel and from a git URL
	$(call logged,$@) env PYTHON=$(PYTHON) benchmarks/platforms/installs.sh

systemd-check: .venv/.installed  ## verify the units and rate their hardening
	systemd/check.sh

systemd-test: .venv/.installed  ## the installer and the units in a QEMU guest (needs root)
	systemd/guest/run.sh

.venv/.installed: setup.cfg
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@echo "Installing Cotside into .venv. The first time, this takes a minute or two."
	$(BIN)/python -m pip install --disable-pip-version-check --editable .
	touch $@

.venv/.test-tools: .venv/.installed
	$(BIN)/python $(PIP) --editable '.[$(EXTRAS),test]'
	touch $@

.venv-peers/.installed: benchmarks/peers.txt
	test -x .venv-peers/bin/python || $(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python $(PIP) --requirement $<
	touch $@
