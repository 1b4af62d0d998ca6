# A Debian version that rises with each commit.
VERSION ?= 0.1.$(shell git rev-list --count HEAD 2>/dev/null || echo 0)

# What is slow to fetch or build is kept here, outside the checkout.
export LLDPROUTE_CACHE ?= /var/cache/lldproute-test

# gRPC's request tracing is unused, and would keep the linker from dropping a fifth of the binary.
TAGS := grpcnotrace

LINT_VERSION := 2.15.0
LINT := $(LLDPROUTE_CACHE)/tools/golangci-lint

UNIT = $(shell go list ./... | grep -v '^lldproute/test/') ./test/internal/manual
# These tests mostly wait on protocol timers, so more run at once than there are cores.
E2E := LLDPROUTE_BIN=$(CURDIR)/bin/lldproute go test -count=1 -parallel=8 -timeout=30m

.PHONY: build demo test test-heavy lint bench deb fuzz soak

build:
	CGO_ENABLED=0 go build -tags $(TAGS) -trimpath -buildvcs=false -ldflags "-X lldproute/plugin/internal/cli.version=$(VERSION)" \
		-o bin/lldproute ./plugin/cmd/lldproute

demo: build
	test/setup.sh demo
	bin/lldproute demo

test: build
	test/setup.sh test
	CGO_ENABLED=1 go test -race $(UNIT)
	$(E2E) ./test/e2e
	$(E2E) ./test/compat

test-heavy: build
	test/setup.sh test other-frr testing-frr guest grpc install
	LLDPROUTE_FRR_ROOT=$(LLDPROUTE_CACHE)/other-frr $(E2E) -tags heavy ./test/e2e
	LLDPROUTE_FRR_ROOT=$(LLDPROUTE_CACHE)/other-frr $(E2E) -run Upgrade ./test/compat
	[ ! -d $(LLDPROUTE_CACHE)/testing-frr ] || LLDPROUTE_FRR_ROOT=$(LLDPROUTE_CACHE)/testing-frr $(E2E) ./test/e2e
	$(E2E) -tags heavy -run Northbound ./test/e2e
	$(E2E) -parallel=2 ./test/guest
	for root in other-frr testing-frr; do \
		[ ! -d $(LLDPROUTE_CACHE)/$$root ] || LLDPROUTE_FRR_ROOT=$(LLDPROUTE_CACHE)/$$root $(E2E) -run Northbound ./test/guest || exit; \
	done
	$(E2E) ./test/install

FUZZTIME ?= 3m
fuzz:
	grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z0-9]*' . | while IFS=: read -r file target; do \
		go test -run '^$$' -fuzz "^$${target#func }\$$" -fuzztime $(FUZZTIME) "$$(dirname "$$file")" || exit; \
	done

SOAK ?= 1h
soak: build
	test/setup.sh test
	LLDPROUTE_SOAK=$(SOAK) $(E2E) -timeout 0 -v -run Chaos ./test/e2e

deb:
	for arch in amd64 arm64; do packaging/build-deb.sh $(VERSION) $$arch dist || exit; done

bench: build
	test/setup.sh bench
	go run ./test/bench -plot docs/performance.svg $(BENCH)

lint:
	$(LINT) version 2>/dev/null | grep -qwF $(LINT_VERSION) || \
		CGO_ENABLED=0 GOBIN=$(dir $(LINT)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION)
	go build ./...
	go vet -tags heavy ./...
	$(LINT) run ./...
