# `make help` lists the targets.

SHELL := /bin/bash
.DEFAULT_GOAL := build

GOLANGCI_LINT := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
NFPM := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

BUILD_PACKAGES := gcc libc6-dev libpcap-dev
TEST_PACKAGES := iproute2 nftables ethtool tcpdump tshark snmp snmpd snmpsim prometheus chromium \
	zstd lz4 xz-utils bzip2 systemd util-linux iperf3 curl jq
DIST_PACKAGES := busybox git iproute2 qemu-user rpm systemd util-linux zstd

# What `make` fetched comes first. sudo drops /usr/local/go from the PATH, and Debian gives users no sbin.
export PATH := $(CURDIR)/.tools/go/bin:$(CURDIR)/.tools/bin:$(PATH):/usr/local/go/bin:/usr/sbin:/sbin:/snap/bin

VERSION ?= $(shell scripts/version)
STAMP := github.com/prometheus/common/version
LDFLAGS = -X $(STAMP).Version=$(VERSION) -X $(STAMP).Revision=$(shell git rev-parse HEAD 2>/dev/null)
BUILD = go build -buildvcs=false -ldflags '$(LDFLAGS)'

ARCHES := amd64 arm64 armv7 mips mipsle
STATIC := $(ARCHES:%=dist/linux-%/losscast)

.PHONY: build run demo test quick lint ebpf accuracy accuracy-traces accuracy-kernel bench soak static deb dist test-dist clean help \
	need-go need-build need-test need-nfpm $(STATIC)

build: need-build ## Build bin/losscast
	$(BUILD) -o bin/losscast ./cmd/losscast

run: build ## Watch this host's interfaces, or what CONFIG=FILE names; ARGS= adds flags
	bin/losscast run $(if $(CONFIG),--config.file='$(CONFIG)') $(if $(findstring --storage.path,$(ARGS)),,--storage.path=data) $(ARGS)

demo: build ## Show generated links, without privileges
	bin/losscast demo $(ARGS)

test: need-test ## Run every test, with the race detector
	@[ "$$(id -u)" = 0 ] || echo 'Not root, so the tests that need network namespaces will skip. `sudo make test` runs them too.'
	scripts/run-tests

quick: need-build ## Run the tests that need no privileges and no other program
	go test -short -vet=off ./...

ebpf: need-build ## Compile the eBPF counter anew, after a change to its C source
	scripts/build-ebpf

lint: need-build ## Run go vet and golangci-lint on all code, and check the eBPF objects
	scripts/build-ebpf --check
	@scripts/need-tool $(GOLANGCI_LINT)
	go vet -tags soak,dist ./...
	golangci-lint run --build-tags soak,dist ./...

accuracy: accuracy-traces accuracy-kernel ## Score the models on traffic, and then against the kernel's queues

accuracy-traces: need-build
	go run ./model/internal/accuracy $(TRACES)

# What the kernel did is kept, so that a second run repeats only the agent's part.
ROWS ?= heldout
accuracy-kernel: need-test
	go run ./e2e/internal/lab/cmd record .tools/lab '$(ROWS)'
	go run ./e2e/internal/lab/cmd score .tools/lab '$(ROWS)'
	go run ./e2e/internal/lab/cmd flows .tools/lab '$(ROWS)'

bench: need-test ## Measure each performance target beside its peer
	go test -run '^$$' -bench '^BenchmarkTarget' -benchtime=1x -p 1 -timeout 60m ./...

soak: need-test ## Run the agent through 20 minutes of traffic, faults and reloads; LOSSCAST_SOAK=1h for longer
	go test -tags soak -run TestSoak -parallel 2 -timeout 0 -v ./e2e

static: $(STATIC) ## Build dist/linux-ARCH/losscast, without libpcap, for amd64, arm64, armv7, mips and mipsle

$(STATIC): dist/linux-%/losscast: need-go
	scripts/build-static $* $@ '$(LDFLAGS)'

deb: need-build need-nfpm ## Build a Debian package for this machine's architecture in dist/
	go build -buildvcs=false -trimpath -ldflags '-s -w $(LDFLAGS)' -buildmode=pie -o dist/deb/losscast ./cmd/losscast
	scripts/build-deb dist/deb/losscast $(VERSION) dist

dist: static need-nfpm ## Pack the static binaries in dist/, as tarballs, OpenWrt's ipk and rpm
	scripts/build-dist $(VERSION) $(ARCHES)

test-dist: dist need-build ## Install those packages, run each binary under QEMU, and run a fresh clone
	@scripts/need-packages $(DIST_PACKAGES)
	go test -tags dist -run '^TestDist' -vet=off -count=1 -timeout 15m ./packaging

clean: ## Remove what was built
	rm -rf bin dist

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "%-10s %s\n", $$1, $$2 }' Makefile

need-go:
	@scripts/need-go

need-build: need-go
	@scripts/need-packages $(BUILD_PACKAGES)

need-nfpm: need-go
	@scripts/need-tool $(NFPM)

need-test: need-build need-nfpm
	@scripts/need-packages $(TEST_PACKAGES)
