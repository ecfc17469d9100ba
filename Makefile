# Everything here needs only Go and make, except the container targets.

PKG         ?= ./...
PREFIX      ?= /usr/local
PLATFORMS   ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64
DIST        ?= dist
NODES       ?= 3
IMAGE       ?= sendkernel:local
CREDENTIALS ?= send-credentials
TOOLS       := .tools
export IMAGE CREDENTIALS

# With one set of flags every target shares Go's cache, and so does a checkout in another directory.
export CGO_ENABLED := 0
export GOFLAGS     := $(filter-out -trimpath,$(shell go env GOFLAGS 2>/dev/null)) -trimpath

COMMIT  = $(shell test -e .git && git describe --always --dirty --abbrev=12 --exclude '*' 2>/dev/null)
LDFLAGS = -X github.com/sendkernel/sendkernel/internal/version.commit=$(COMMIT)

.PHONY: $(shell sed -n 's/^\([a-z-]*\):.*/\1/p' Makefile)

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## build bin/send-node and bin/cluster-cli
	go build -ldflags '$(LDFLAGS)' -o bin/send-node ./cmd/node
	go build -ldflags '$(LDFLAGS)' -o bin/cluster-cli ./cmd/cluster-cli

install: build ## put the programs, completions, examples and systemd unit under DESTDIR and PREFIX (/usr/local)
	sh deploy/install.sh install "$(PREFIX)" "$(DESTDIR)"

uninstall: ## remove those, and leave all data
	sh deploy/install.sh uninstall "$(PREFIX)" "$(DESTDIR)"

dist: build ## write archives and their checksums in DIST (dist); PLATFORMS=linux/amd64 chooses some
	go run ./internal/dist "$(DIST)" '$(LDFLAGS)' $(PLATFORMS)

demo: build ## run three nodes, lose the leader and carry on; stops by itself
	@go run ./internal/demo bin

# Each of these starts many clusters. Together with the rest they would take over five minutes.
CLUSTERS := $(addprefix ./test/,audit backup disks externals httpapi membership monitoring parties proofs security streams)
QUICK     = $(filter-out $(addprefix %,$(CLUSTERS:.%=%)),$(shell go list ./...))

test: ## run the quick tests; PKG=./kernel/... chooses packages, here and for lint and bench
	@go test -vet=off $(if $(filter ./...,$(PKG)),$(QUICK),$(PKG))

test-clusters: ## run the rest: each feature on real clusters
	go test -vet=off $(CLUSTERS)

test-install: ## test each way to install, and type-check for every platform; needs git, tar and systemd-analyze
	go test -vet=off -count=1 -tags install ./test/install

promises: ## record what is new in the Go API, protobuf, flags and HTTP API; FORCE=1 records a break too
	go test -vet=off -count=1 ./test/promises -record $(if $(filter-out 0,$(FORCE)),-force)

# The detector makes a node ten times slower, so it gets the packages that share
# memory between goroutines, and then whole nodes one cluster at a time.
CONCURRENT := ./client ./fsm ./snapshot ./transport $(addprefix ./internal/,auth consensus gate outbox queue raftlog store watch)

race: ## run the concurrent code under the race detector, which needs a C compiler
	CGO_ENABLED=1 go test -vet=off -race -p 1 $(CONCURRENT)
	CGO_ENABLED=1 go test -vet=off -race ./kernel -run Goroutines
	CGO_ENABLED=1 go test -vet=off -race ./test/e2e -parallel 1 -run 'ConcurrentCallers|AnyNodeTakes|SnapshotsLeave'

lint: $(TOOLS)/golangci-lint ## run the linters, go vet's among them; the tests do not vet
	$(TOOLS)/golangci-lint run $(PKG)
	$(if $(filter ./...,$(PKG)),cd bench && ../$(TOOLS)/golangci-lint run ./...)

bench: ## run the benchmarks; BENCH=regexp selects some, FLAGS=... is passed on
	go test -vet=off -p 1 -run '^$$' -bench '$(or $(BENCH),.)' -timeout 0 $(PKG) $(FLAGS)

compare: build ## measure SendKernel beside etcd and PostgreSQL, on Linux; FLAGS=-h lists the choices
	go -C bench run . $(FLAGS)

test-compare: build ## test that the comparison runs; needs Debian's postgresql
	go -C bench test -vet=off -count=1 ./...

fuzz: ## fuzz every decoder for FUZZTIME (5s) each
	@bash .ci/fuzz $(or $(FUZZTIME),5s)

generate: $(TOOLS)/protogen ## regenerate Go code from the .proto files
	$(TOOLS)/protogen $(TOOLS) $(or $(PROTOS),$(wildcard api/*.proto internal/peerpb/*.proto))

image: ## build the container image
	GOOS=linux go build -ldflags '$(LDFLAGS)' -o bin/image/bin/send-node ./cmd/node
	GOOS=linux go build -ldflags '$(LDFLAGS)' -o bin/image/bin/cluster-cli ./cmd/cluster-cli
	mkdir -p bin/image/volumes/data
	chmod -R a+rX bin/image
	docker build --quiet --tag $(IMAGE) .

up: build image ## start a secured cluster of three containers; NODES=5 for five, MONITORING=1 adds Prometheus and Grafana
	@sh deploy/compose/up.sh $(NODES) $(if $(filter-out 0,$(MONITORING)),monitoring)

down: ## remove the containers and keep their data
	@sh deploy/compose/compose.sh --profile five --profile monitoring down
	@rm -f "$(CREDENTIALS)/endpoints"

destroy: ## remove the containers and their data
	@sh deploy/compose/compose.sh --profile five --profile monitoring down --volumes
	@rm -f "$(CREDENTIALS)/endpoints"

test-containers: ## test the targets above with real containers
	go test -vet=off -count=1 -timeout 30m -tags containers ./test/compose

test-monitoring: ## test the metrics, alerts and dashboard; needs prometheus and promtool
	go test -vet=off -count=1 -tags prometheus -run Prom ./test/monitoring

test-disks: ## test full and frozen file systems; needs Linux, root and loop devices
	go test -vet=off -count=1 -tags mounts ./test/disks

test-console: ## test the web console; needs chromium
	go test -vet=off -count=1 -tags browser ./test/console

console-images: ## take the screenshots in docs/images again
	go test -vet=off -count=1 -tags browser ./test/console -run 'Images|Trouble' -images '$(CURDIR)/docs/images'

JEPSEN := go -C test/jepsen-lite test -vet=off -timeout 0

test-faults: ## inject every fault into real nodes, and see that planted bugs are caught
	$(JEPSEN) -v -run 'EveryFault|TwoShards|Planted' -thorough

jepsen: ## mix faults for DURATION (10m) from SEED (any); FLAGS=... is passed on
	$(JEPSEN) -run MixedFaults -duration $(or $(DURATION),10m) -seed $(or $(SEED),0) $(FLAGS)

jepsen-check: ## check the saved HISTORY of a round again
	$(JEPSEN) -run SavedHistory -history '$(abspath $(or $(HISTORY),history.json))'

clean: ## remove the binaries, the archives and the tools
	rm -rf bin dist $(TOOLS)

# The tools have a module of their own, so that their dependencies are not ours.
$(TOOLS)/protogen: tools/go.mod $(wildcard tools/protogen/*.go)
	go -C tools build -o ../$(TOOLS)/ ./protogen \
		google.golang.org/protobuf/cmd/protoc-gen-go google.golang.org/grpc/cmd/protoc-gen-go-grpc
	@touch $@

$(TOOLS)/golangci-lint: tools/go.mod
	go -C tools build -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	@touch $@
