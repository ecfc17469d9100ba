# Everything here needs only Go and make, except the container targets.

PKG   ?= ./...
NODES ?= 3
IMAGE ?= sendkernel:local
CREDENTIALS ?= send-credentials
TOOLS := .tools
export IMAGE CREDENTIALS

.PHONY: help build test test-clusters race lint generate demo bench compare test-compare fuzz image up down destroy test-containers test-monitoring test-disks test-console console-images test-faults jepsen jepsen-check clean

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-16s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

build: ## build bin/send-node and bin/cluster-cli
	CGO_ENABLED=0 go build -o bin/send-node ./cmd/node
	CGO_ENABLED=0 go build -o bin/cluster-cli ./cmd/cluster-cli

demo: build ## run three nodes, lose the leader and carry on; stops by itself
	@CGO_ENABLED=0 go run ./internal/demo bin

# Each of these starts many clusters. Together with the rest they would take over five minutes.
CLUSTERS := $(addprefix ./test/,audit backup disks externals httpapi membership monitoring parties proofs security streams)
QUICK     = $(filter-out $(addprefix %,$(CLUSTERS:.%=%)),$(shell go list ./...))

test: ## run the quick tests; PKG=./kernel/... chooses packages, here and for lint and bench
	@CGO_ENABLED=0 go test -vet=off $(if $(filter ./...,$(PKG)),$(QUICK),$(PKG))

test-clusters: ## run the rest: each feature on real clusters
	CGO_ENABLED=0 go test -vet=off $(CLUSTERS)

# The detector makes a node ten times slower, so it gets the packages that share
# memory between goroutines, and then whole nodes one cluster at a time.
CONCURRENT := ./client ./fsm ./snapshot ./transport $(addprefix ./internal/,auth consensus gate outbox queue raftlog store watch)

race: ## run the concurrent code under the race detector, which needs a C compiler
	CGO_ENABLED=1 go test -vet=off -race -p 1 $(CONCURRENT)
	CGO_ENABLED=1 go test -vet=off -race ./kernel -run Goroutines
	CGO_ENABLED=1 go test -vet=off -race ./test/e2e -parallel 1 -run 'ConcurrentCallers|AnyNodeTakes|SnapshotsLeave'

lint: $(TOOLS)/golangci-lint ## run the linters
	CGO_ENABLED=0 $(TOOLS)/golangci-lint run $(PKG)
	$(if $(filter ./...,$(PKG)),cd bench && CGO_ENABLED=0 ../$(TOOLS)/golangci-lint run ./...)

bench: ## run the benchmarks; BENCH=regexp selects some, FLAGS=... is passed on
	CGO_ENABLED=0 go test -p 1 -run '^$$' -bench '$(or $(BENCH),.)' -timeout 0 $(PKG) $(FLAGS)

compare: build ## measure SendKernel beside etcd and PostgreSQL, on Linux; FLAGS=-h lists the choices
	CGO_ENABLED=0 go -C bench run . $(FLAGS)

test-compare: build ## test that the comparison runs; needs Debian's postgresql
	CGO_ENABLED=0 go -C bench test -count=1 ./...

fuzz: ## fuzz every decoder for FUZZTIME (5s) each
	@bash .ci/fuzz $(or $(FUZZTIME),5s)

generate: $(TOOLS)/protogen ## regenerate Go code from the .proto files
	$(TOOLS)/protogen $(TOOLS) $(or $(PROTOS),$(wildcard api/*.proto internal/peerpb/*.proto))

image: ## build the container image
	CGO_ENABLED=0 GOOS=linux go build -o bin/image/bin/send-node ./cmd/node
	CGO_ENABLED=0 GOOS=linux go build -o bin/image/bin/cluster-cli ./cmd/cluster-cli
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
	CGO_ENABLED=0 go test -count=1 -timeout 30m -tags containers ./test/compose

test-monitoring: ## test the metrics, alerts and dashboard; needs prometheus and promtool
	CGO_ENABLED=0 go test -count=1 -tags prometheus -run Prom ./test/monitoring

test-disks: ## test full and frozen file systems; needs Linux, root and loop devices
	CGO_ENABLED=0 go test -count=1 -tags mounts ./test/disks

test-console: ## test the web console; needs chromium
	CGO_ENABLED=0 go test -vet=off -count=1 -tags browser ./test/console

console-images: ## take the screenshots in docs/images again
	CGO_ENABLED=0 go test -vet=off -count=1 -tags browser ./test/console -run Images -images '$(CURDIR)/docs/images'

JEPSEN := CGO_ENABLED=0 go -C test/jepsen-lite test -vet=off -timeout 0

test-faults: ## inject every fault into real nodes, and see that planted bugs are caught
	$(JEPSEN) -v -run 'EveryFault|TwoShards|Planted' -thorough

jepsen: ## mix faults for DURATION (10m) from SEED (any); FLAGS=... is passed on
	$(JEPSEN) -run MixedFaults -duration $(or $(DURATION),10m) -seed $(or $(SEED),0) $(FLAGS)

jepsen-check: ## check the saved HISTORY of a round again
	$(JEPSEN) -run SavedHistory -history '$(abspath $(or $(HISTORY),history.json))'

clean: ## remove the binaries and the tools
	rm -rf bin $(TOOLS)

# The tools have a module of their own, so that their dependencies are not ours.
$(TOOLS)/protogen: tools/go.mod $(wildcard tools/protogen/*.go)
	CGO_ENABLED=0 go -C tools build -o ../$(TOOLS)/ ./protogen \
		google.golang.org/protobuf/cmd/protoc-gen-go google.golang.org/grpc/cmd/protoc-gen-go-grpc
	@touch $@

$(TOOLS)/golangci-lint: tools/go.mod
	CGO_ENABLED=0 go -C tools build -o ../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
	@touch $@
