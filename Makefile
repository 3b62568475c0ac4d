PYTHON ?= python3.11
BIN := .venv/bin
EXPORTS := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
SITE := import sysconfig; print(sysconfig.get_path("purelib"))

.PHONY: demo test test-slow lint docs bench

# The demo needs the product alone; the other targets add the tools.
.venv/product: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	touch $@

.venv/tools: .venv/product
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dask,postgres,s3,train,dev]"
	touch $@

demo: .venv/product
	$(BIN)/wearline demo

test: .venv/tools
	$(EXPORTS) $(BIN)/python -m pytest -q -n 2 --dist loadfile

# Other people's programs for the slow tests, kept apart so that they change none of Wearline's packages.
.venv/duckdb-%: | .venv/tools
	$(BIN)/python -m pip install --quiet --no-deps --only-binary :all: --target $@ "duckdb==$*.*"

# dbt sees Wearline's packages, and shadows the few that it needs in other versions.
.venv/dbt/installed: examples/plant/requirements.txt .venv/tools
	$(BIN)/python -m venv --clear --without-pip $(@D)
	echo "import site; site.addsitedir('$$($(BIN)/python -c '$(SITE)')')" > "$$($(@D)/bin/python -c '$(SITE)')/wearline.pth"
	$(@D)/bin/python -m pip install --quiet --only-binary :all: --no-warn-conflicts -r $< $$(grep -E '^(dagster|duckdb)==' constraints.txt)
	touch $@

.venv/minio: | .venv/tools
	! command -v micromamba || micromamba create --quiet --yes --prefix "$(CURDIR)/$@" --channel conda-forge minio-server

# Needs Chromium and PostgreSQL (`apt-get install chromium postgresql`), and micromamba to install MinIO.
test-slow: .venv/tools .venv/duckdb-1.1 .venv/duckdb-1.4 .venv/dbt/installed .venv/minio
	$(EXPORTS) $(BIN)/python -m pytest -q -m slow -n 2 --dist worksteal

# mypy and import-linter read files, not imports, so they are shown the packages as a wheel lays them out.
build/installed:
	mkdir -p $@/dagster_wearline
	ln -s ../../wearline $@/
	ln -s $(addprefix ../../../,assets resources pipelines dagster_wearline/__init__.py) $@/dagster_wearline/

lint: .venv/tools build/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	cd build/installed && ../../$(BIN)/mypy --config-file ../../pyproject.toml
	cd build/installed && ../../$(BIN)/lint-imports ../../pyproject.toml

docs: .venv/product
	$(BIN)/python -m dagster_wearline.pipelines.reference docs
	$(BIN)/python tests/contract/test_public_surface.py
	$(BIN)/python -m tests.contract.test_lineage

bench: .venv/tools
	$(EXPORTS) $(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.crashes
	$(BIN)/python -m benchmarks.soak
	$(BIN)/python -m benchmarks.sources
