# Each target first sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
KFDR := $(BIN)/kfdr
LOOPS := kfdr_cli/tables/loops
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --config-settings editable_mode=compat --editable
.PHONY: demo test lint validate fuzz nextflow slurm bench figures flags examples hedenfalk-pvalues

demo: .venv/.installed
	$(KFDR) adjust example_data/simulated_deseq2.csv --k 8 -o .venv/demo.csv
	@head -n 4 .venv/demo.csv

test: .venv/.installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 8 --dist worksteal

lint: .venv/.installed-ci
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: .venv/.installed-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.validation.checks
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.validation.stress
	$(BIN)/python -m tests.validation.loci
	$(BIN)/python -m tests.validation.replication
	$(BIN)/python -m tests.validation.healthy
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.validation.genes
SECONDS ?= 300
fuzz: .venv/.installed-test
	bash tests/fuzz/sanitized.sh $(SECONDS)
# A nextflow on the PATH comes first. Failing that, Maven fetches one.
ENGINE := $(if $(shell command -v nextflow),,.venv/nextflow)
WITH_ENGINE := PATH="$$PATH:$(CURDIR)/tests/nextflow/bin"
nextflow: .venv/.installed-test $(ENGINE)
	$(WITH_ENGINE) $(BIN)/pytest -q -n auto --maxprocesses 4 tests/nextflow

.venv/nextflow: tests/nextflow/pom.xml
	rm -rf $@
	mvn --quiet --batch-mode --file $< dependency:copy-dependencies -DoutputDirectory=$(CURDIR)/$@

slurm: .venv/.installed-slurm $(ENGINE)
	$(WITH_ENGINE) bash tests/cluster/slurm.sh

# BENCH picks parts, as in: make bench BENCH="main gzip"
bench: .venv/.installed-bench
	$(BIN)/python -m tests.benchmarks.run $(BENCH)

figures: .venv/.installed
	$(KFDR) critical --figure 1 --plot docs/figures/figure1.png -o /dev/null
	for n in 2 3 4; do $(KFDR) simulate --figure $$n --plot docs/figures/figure$$n.png -o /dev/null || exit; done
	$(KFDR) plot example_data/simulated_counts_results.csv -m robust --where 'padj!=NA' --k 20 \
		--matrix example_data/simulated_counts.tsv -o docs/figures/plot.png
	$(KFDR) plot example_data/simulated_plink.tsv --loci 500kb --k 5 --panels manhattan \
		-o docs/figures/manhattan.png

flags: .venv/.installed-test
	$(BIN)/python -m tests.flag_table

examples: .venv/.installed
	$(BIN)/python example_data/simulate.py example_data

# The stored results of the default run. It needs the matrix: see docs/paper.md.
hedenfalk-pvalues: .venv/.installed
	$(KFDR) hedenfalk --pvalues .venv/genes.tsv -o /dev/null
	cut -f 1,4,5 .venv/genes.tsv > kfdr_cli/data/hedenfalk_pvalues.tsv
	cp kfdr_cli/data/hedenfalk_pvalues.tsv example_data/

# The old loops go first, or a build that fails would leave them in use.
.venv/.installed: pyproject.toml setup.py $(LOOPS)/compiled.pyx
	$(PYTHON) -m venv .venv
	rm -f $(LOOPS)/*.so
	$(INSTALL) .
	@touch $@

.venv/.installed-%: .venv/.installed
	$(INSTALL) '.[$*]'
	@touch $@
