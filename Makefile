PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DATA ?= ../shared/data

# bdsim and mypy find only a strict editable install, which is a tree of links. A new file changes its
# folder's time, so depending on the folders renews the links.
FOLDERS := $(shell find app blocks core diagrams engine hardware -type d -not -name __pycache__)
INSTALLED := $(VENV)/installed

.PHONY: demo open lowest test lint docs cells

demo: $(VENV)/runnable
	$(BIN)/bdbattery run --soc0 0.6 --set current_sensor.bias_a=0.05 \
		--set plant.capacity_factor=0.85 --set plant.resistance_factor=1.3 \
		--profile "Discharge at 1C for 40 minutes; Rest for 2 hours; Charge at C/2 for 1 hour; Rest for 2 hours" \
		--out out/demo

open: $(VENV)/openable
	$(BIN)/bdbattery open

# The demo again, from a wheel, on the lowest version that pyproject.toml allows of each dependency.
lowest:
	rm -rf build/lowest build/lib
	$(PYTHON) -m venv build/lowest
	sed -nE '/^dependencies/,/^]/ s/ *"(.+)>=([0-9.]+).*/\1==\2/p' pyproject.toml > build/lowest/versions.txt
	build/lowest/bin/pip install --quiet --no-compile --constraint build/lowest/versions.txt .
	touch build/lowest/runnable
	$(MAKE) demo VENV=build/lowest

test: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p bdbattery
	$(BIN)/lint-imports

docs: $(INSTALLED)
	for script in docs/make_*.py $(patsubst %.md.jinja,%.py,$(wildcard benchmarks/*.md.jinja)); do \
		BDBATTERY_DATA=$(DATA) $(BIN)/python $$script || exit; \
	done

# The demo does without the tools and extras, which are most of the download.
$(INSTALLED): EXTRAS := [dev]
$(VENV)/openable: EXTRAS := [workbench]
$(INSTALLED) $(VENV)/runnable $(VENV)/openable: pyproject.toml $(FOLDERS)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable '.$(EXTRAS)' --config-settings editable_mode=strict
	touch $@

CALCE := CALCE, University of Maryland
FIT = $(BIN)/bdbattery fit
PULSES := (Discharge at 10 A for 20 s or until 2.5 V; Rest for 40 s; Charge at 5 A for 20 s or until 4.2 V; \
	Discharge at 2.5 A for 5 minutes or until 2.5 V; Rest for 5 minutes) * 23; \
	Charge at 5 A until 4.2 V; Hold at 4.2 V until 0.25 A

cells: $(INSTALLED)
	$(FIT) $(foreach t,25 10 0 n10,$(DATA)/panasonic_18650pf/$(t)C_Cycle[12].mat) --capacity 2.9 \
		--credit "Data: P. Kollmeyer, University of Wisconsin-Madison, doi:10.17632/wykht8y7tg.1" \
		-o out/cells/panasonic-18650pf.toml
	$(FIT) $(DATA)/calce_inr18650_20r/25C_DST_80SOC.xls --capacity 2.0 \
		--credit "Data: $(CALCE)" -o out/cells/calce-20r.toml
	$(FIT) $(DATA)/calce_a123/20C_DST.csv --capacity 1.065 \
		--credit "Data: $(CALCE)" -o out/cells/calce-a123.toml
	$(FIT) $(foreach n,05122 05218 05344 05495 05708,$(DATA)/nasa_pcoe/B0005/$(n).csv) --ageing --cutoff 2.7 \
		--capacity 2.0 --credit "Data: B. Saha and K. Goebel, NASA Ames Prognostics Data Repository" \
		-o out/cells/nasa-b0005.toml
	for t in 25 5 45; do \
		$(BIN)/bdbattery run coulomb --plant pybamm --set plant.ambient_c=$$t --profile "$(PULSES)" --dt 2 \
			--out out/cells/$${t}C || exit; \
	done
	$(FIT) $(foreach t,25 5 45,out/cells/$(t)C/signals.csv) --capacity 5.153 --true-soc0 1 \
		--credit "Data: simulated by PyBaMM's SPMe, with the parameters of Chen et al. (2020) for the LG M50" \
		-o out/cells/pybamm-chen2020.toml
	cp out/cells/*.toml core/data/cells/
