package externals

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestThePageOnExternals(t *testing.T) {
	t.Parallel()
	r := listen(t, nil)
	doctest.Page{Path: "docs/externals.md", Cluster: testcluster.Start(t, 1), Env: []string{"HOOK=" + r.URL}}.Run(t)
	r.expect(`{"order":7,"cents":1250}`)
}

func TestTheShardedBank(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(0, os.CopyFS(dir, os.DirFS(filepath.Join(testcluster.Root(t), "examples", "shards"))))(t)
	c := testcluster.New(t, 2) // only for its addresses: the page starts the nodes
	doctest.Page{Path: "examples/shards/README.md", Dir: dir, Cluster: c}.Run(t)
}
