PYTHON ?= python3
# A Python that has PyTorch, for the training tests. Debian's is python3-torch.
TORCH_PYTHON ?= /usr/bin/python3
NO_TORCH := install python3-torch, or give TORCH_PYTHON=a Python with PyTorch
DATA ?= ../shared/data
GOLANGCI_LINT := v2.15.0

export ORT_DISABLE_TELEMETRY := 1

.PHONY: build dist libraries linter test test-go test-python test-training lint race cross generate bench bench-python bench-peers quality

build:
	go build -o redrecon ./cmd/redrecon

# The wheel, and an archive of the program with its native libraries, for machines without a network.
dist: .venv/ready
	rm -f dist/redrecon-*
	.venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	.venv/bin/python python/tools/make_archive.py dist/redrecon-*.whl

# Every test, Go and Python. The first run sets up Python and fetches the native libraries.
test: test-go test-python
	@if $(TORCH_PYTHON) -c 'import torch' 2>/dev/null; then $(MAKE) test-training; \
	else echo "skipped the training tests: $(NO_TORCH)"; fi

test-go: .venv/ready libraries
	REDRECON_PYTHON=$(CURDIR)/.venv/bin/python go test ./...

test-python: .venv/ready libraries
	.venv/bin/python -m pytest -q -rs

test-training: .venv-training/ready libraries
	.venv-training/bin/python -m pytest -q scripts/tests/test_training.py

libraries:
	go run ./cmd/redrecon setup

linter: .tools/$(GOLANGCI_LINT)/golangci-lint

lint: .venv/ready linter
	@unformatted=$$(gofmt -l $$(git ls-files '*.go')); test -z "$$unformatted" || { echo "not gofmt-ed: $$unformatted"; exit 1; }
	.tools/$(GOLANGCI_LINT)/golangci-lint run
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

# The tests in which goroutines share something, under the race detector.
race:
	go test -race -run 'Once|Nested|Concurren|Race|Workers|Panic' ./internal/par ./internal/format ./equivariant ./pipeline ./onnx ./recon

cross:
	GOARCH=arm64 CGO_ENABLED=0 go build ./...

# The assembly, from its generators.
generate:
	go generate ./...

bench:
	go test -p 1 -run '^$$' -bench . -timeout 2h ./...

# The memory that an array of 1 GB takes on its way through the Python package.
bench-python: .venv/ready
	go build -o python/redrecon/bin/redrecon ./cmd/redrecon
	PYTHONPATH=python .venv/bin/python python/tools/bench_memory.py

# All of the table in docs/performance.md, or some parts, such as ONLY="fdk cone".
bench-peers: build .venv-peers/ready
	.venv-peers/bin/python scripts/bench_peers.py --redrecon ./redrecon --data $(DATA) --plot docs/images/speed.png $(if $(ONLY),--only $(ONLY))

# The figures of docs/automatic.md.
quality: build .venv/ready
	.venv/bin/python scripts/measure_quality.py --redrecon ./redrecon --data $(DATA)

.venv/ready: requirements-dev.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet -r $<
	touch $@

.venv-training/ready:
	@$(TORCH_PYTHON) -c 'import torch' || { echo "$(NO_TORCH)"; exit 1; }
	$(TORCH_PYTHON) -m venv --system-site-packages .venv-training
	.venv-training/bin/python -m pip install --quiet "onnx>=1.19" onnxruntime pillow pytest scipy \
		"numpy==$$($(TORCH_PYTHON) -c 'import numpy; print(numpy.__version__)')"
	touch $@

.venv-peers/ready: scripts/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r $<
	touch $@

.tools/$(GOLANGCI_LINT)/golangci-lint:
	GOBIN=$(CURDIR)/$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT)
