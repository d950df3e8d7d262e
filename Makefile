# CORES=4 sets the jobs at a time. ARGS goes to `funestim reproduce`, as in ARGS="--experiments 1".
PYTHON ?= python3
CORES ?= all
BIN = .venv/bin
READY = .venv/installed
PIP = -m pip install --quiet --disable-pip-version-check --no-deps
REPRODUCE = $(BIN)/python -m funestim reproduce --cores $(CORES)

.PHONY: quick paper unlike sensitivity theory publish docs bench peers test test-cluster test-conda lint install

quick: $(READY)
	$(REPRODUCE) --config-file workflow/configs/quick.yaml $(ARGS)

paper: $(READY)
	$(REPRODUCE) $(ARGS)

unlike: $(READY)
	$(REPRODUCE) --out results-unlike --config-file workflow/configs/unlike.yaml $(ARGS)

sensitivity theory: $(READY)
	$(BIN)/python -m funestim reproduce $@ --cores $(CORES) $(ARGS)

publish: $(READY)
	$(BIN)/python -m scripts.publish results $(if $(wildcard results-unlike/results),--unlike results-unlike/results)

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

# RSCRIPT=Rscript takes your own R, in place of two from conda-forge.
peers: RSCRIPT = .venv-r/bin/Rscript
peers: RSCRIPT_MMRM = $(subst .venv-r/,.venv-mmrm/,$(RSCRIPT))
peers: CONDA = $(firstword $(shell which micromamba mamba conda) conda)
peers: install
	@command -v $(RSCRIPT) >/dev/null || $(CONDA) env create --yes --quiet --prefix ./.venv-r --file envs/peers.yaml
	@command -v $(RSCRIPT_MMRM) >/dev/null || $(CONDA) env create --yes --quiet --prefix ./.venv-mmrm --file envs/mmrm.yaml
	$(BIN)/python -m benchmarks peers --rscript $(RSCRIPT) --rscript-mmrm $(RSCRIPT_MMRM) $(ARGS)

docs: install
	$(BIN)/python scripts/build_docs.py $(ARGS)

# Both cores have a worker, so threads of BLAS would only wait for each other.
test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile

# The SLURM plugin slows every Snakemake call where SLURM is stopped, so it has its own environment.
test-cluster: .venv-slurm/installed
	.venv-slurm/bin/python -m pytest -m cluster -s tests/study/test_cluster.py

test-conda: install
	$(BIN)/python -m pytest -m conda -s tests/study/test_conda.py

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint --directory .snakemake/lint

# The tools for the tests and the docs come on top of what a run needs.
install: .venv/installed-dev

.venv/installed-dev: envs/dev.txt $(READY)
	$(BIN)/python $(PIP) -r $<
	touch $@

.venv/installed: envs/requirements.txt pyproject.toml
.venv-slurm/installed: envs/requirements.txt envs/dev.txt envs/slurm.txt pyproject.toml
.venv/installed .venv-slurm/installed:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python $(PIP) $(addprefix -r ,$(filter %.txt,$^))
	$(@D)/bin/python $(PIP) --no-build-isolation -e .
	$(@D)/bin/python -m compileall -q funestim snakemake_logger_plugin_funestim
	touch $@
