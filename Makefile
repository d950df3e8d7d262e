# CORES=4 sets the jobs at a time. ARGS goes to `funestim reproduce`, as in ARGS="--experiments 1".
PYTHON ?= python3
CORES ?= all
BIN = .venv/bin
REPRODUCE = $(BIN)/python -m funestim reproduce --cores $(CORES)

.PHONY: quick paper unlike sensitivity theory publish bench test test-cluster test-conda lint install

quick: install
	$(REPRODUCE) --replications 20 $(ARGS)

paper: install
	$(REPRODUCE) $(ARGS)

unlike: install
	$(REPRODUCE) --out results-unlike --config-file workflow/configs/unlike.yaml $(ARGS)

sensitivity theory: install
	$(BIN)/python -m funestim reproduce $@ --cores $(CORES) $(ARGS)

publish: install
	$(BIN)/python -m funestim.study.report.publish results $(if $(wildcard results-unlike/results),--unlike results-unlike/results)

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

test: install
	$(BIN)/python -m pytest

# The SLURM plugin slows every Snakemake call where SLURM is stopped, so it has its own environment.
test-cluster: .venv-slurm/installed
	.venv-slurm/bin/python -m pytest -m cluster -s tests/study/test_cluster.py

test-conda: install
	$(BIN)/python -m pytest -m conda -s tests/study/test_conda.py

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint --directory .snakemake/lint

install: .venv/installed

.venv/installed: envs/requirements.txt pyproject.toml
.venv-slurm/installed: envs/requirements.txt envs/slurm.txt pyproject.toml
.venv/installed .venv-slurm/installed:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps $(addprefix -r ,$(filter %.txt,$^))
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	$(@D)/bin/python -m compileall -q funestim
	touch $@
