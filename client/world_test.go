package client_test

import (
	"context"
	"log"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/examples"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/kernel"
)

// This file gives the examples, which have no testing.T, one node to share.

var (
	seller, _  = kernel.ParseIdentity("900")
	courier, _ = kernel.ParseIdentity("901")

	stopNode = func() {}
)

func TestMain(m *testing.M) {
	code := m.Run()
	stopNode()
	os.Exit(code)
}

var startCluster = sync.OnceValue(func() []string {
	dir := must(os.MkdirTemp("", "client-example-"))
	cluster := must(localcluster.New(must(testcluster.Build("send-node")), dir, 1))
	stopNode = func() {
		cluster.Close()
		_ = os.RemoveAll(dir)
	}
	if err := cluster.Nodes[0].Start(); err != nil {
		log.Fatal(err)
	}
	return cluster.Endpoints()
})

func newToken(supply int) (ctx context.Context, c *client.Client, token kernel.Identity, done func()) {
	c = must(client.New(client.Config{Endpoints: startCluster()}))
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	token = must(c.Deploy(ctx, must(client.Compile(examples.Files, "token/token.star")), supply))
	return ctx, c, token, func() { cancel(); c.Close() }
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func TestTheManualShowsOnlyCodeThatTheExamplesRun(t *testing.T) {
	var tested strings.Builder
	for _, name := range must(filepath.Glob("*example_test.go")) {
		tested.Write(must(os.ReadFile(name)))
	}
	unindented := strings.ReplaceAll(tested.String(), "\n\t", "\n")
	for _, path := range []string{"../docs/client.md", "../docs/streams.md"} {
		blocks := strings.Split(string(must(os.ReadFile(path))), "```go\n")[1:]
		if len(blocks) == 0 {
			t.Errorf("%s shows no code", path)
		}
		for _, block := range blocks {
			if code, _, _ := strings.Cut(block, "```"); !strings.Contains(unindented, code) {
				t.Errorf("%s shows what no example has:\n%s", path, code)
			}
		}
	}
}
