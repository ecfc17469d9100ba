//go:build install

// Package install follows docs/install.md outside the checkout. It builds a release, and so is run
// by `make test-install` and not by `make test`. The clone has only what is committed.
package install

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/internal/version"
)

const page = "docs/install.md"

func TestTheArchive(t *testing.T) {
	t.Parallel()
	root, dir, again := testcluster.Root(t), t.TempDir(), t.TempDir()
	for _, dist := range []string{dir, again} {
		run(t, root, "make", "dist", "PLATFORMS=linux/amd64", "DIST="+dist)
	}
	run(t, dir, "cmp", "SHA256SUMS", filepath.Join(again, "SHA256SUMS"))
	doctest.Page{Path: page, Section: "From an archive", Dir: dir, Env: pathWith()}.Run(t)

	unpacked := filepath.Join(dir, "sendkernel-"+version.Release+"-linux-amd64")
	runAuction(t, filepath.Join(unpacked, "bin"), unpacked)
	run(t, unpacked, "bin/cluster-cli", "test", "examples")
	run(t, unpacked, "grep", "-q", "Mozilla Public License", "THIRD-PARTY-LICENSES") // Raft's
	run(t, unpacked, "cmp", "deploy/systemd/send-node.service", filepath.Join(root, "deploy/systemd/send-node.service"))
}

func TestAClone(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	clone, prefix := filepath.Join(dir, "sendkernel"), filepath.Join(dir, "local")
	doctest.Page{Path: page, Section: "From a clone", Dir: dir, Env: append(pathWith(), "REPOSITORY=file://"+testcluster.Root(t))}.Run(t)

	t.Run("runs the auction", func(t *testing.T) {
		runAuction(t, filepath.Join(prefix, "bin"), filepath.Join(prefix, "share", "sendkernel"))
	})
	t.Run("knows its commit", func(t *testing.T) {
		commit := run(t, clone, "git", "rev-parse", "HEAD")[:12]
		if said := run(t, prefix, "bin/cluster-cli", "--version"); !strings.Contains(said, "(commit "+commit+",") {
			t.Errorf("the clone of %s says %s", commit, said)
		}
	})
	t.Run("has a sound unit", func(t *testing.T) {
		unit := filepath.Join(prefix, "lib/systemd/system/send-node.service")
		if complaints := run(t, dir, "systemd-analyze", "verify", unit); strings.Contains(complaints, "send-node") {
			t.Error(complaints) // It exits with 0 after a setting that it had to ignore.
		}
		run(t, dir, "systemd-analyze", "security", "--offline=true", "--threshold=20", unit) // 2.0 out of 10
	})
	t.Run("can be imported", func(t *testing.T) {
		shop := filepath.Join(dir, "shop")
		check(t, os.CopyFS(shop, os.DirFS("testdata")))
		doctest.Page{Path: page, Section: "From Go", Dir: shop, Cluster: testcluster.Start(t, 1)}.Run(t)
	})
	t.Run("is staged and uninstalled", func(t *testing.T) { stageAndUninstall(t, clone) })
}

func stageAndUninstall(t *testing.T, clone string) {
	stage := filepath.Join(t.TempDir(), "a stage")
	where := []string{"DESTDIR=" + stage, "PREFIX=/opt/send kernel"}
	run(t, clone, "make", append(where, "install")...)
	prefix := filepath.Join(stage, "opt/send kernel")
	run(t, prefix, "grep", "-qx", `ExecStart="/opt/send kernel/bin/send-node"`, "lib/systemd/system/send-node.service")
	run(t, prefix, "grep", "-q", "^#compdef send-node", "share/zsh/site-functions/_send-node")

	own := filepath.Join(prefix, "share/sendkernel/examples/own.star")
	check(t, os.WriteFile(own, nil, 0o600))
	run(t, clone, "make", append(where, "uninstall")...)
	check(t, os.Remove(own))
	check(t, filepath.WalkDir(stage, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			t.Errorf("%s is left", path)
		}
		return err
	}))
}

// runAuction has only the programs in bin, and the examples in dir.
func runAuction(t *testing.T, bin, dir string) {
	t.Helper()
	c := testcluster.New(t, 1) // only for its addresses: the page starts the node
	n := c.Nodes[0]
	env := append(pathWith(bin), "TMPDIR="+t.TempDir(), "SEND_LISTEN="+n.Address, "SEND_PEER_LISTEN="+n.PeerAddress, "SEND_HTTP_LISTEN="+n.HTTPAddress)
	doctest.Page{Path: page, Section: "Run the auction", Dir: dir, Cluster: c, Env: env}.Run(t)
}

// pathWith replaces the path that package doctest gives, which leads to the checkout's programs.
func pathWith(dirs ...string) []string {
	return []string{"PATH=" + strings.Join(append(dirs, os.Getenv("PATH")), string(os.PathListSeparator))}
}

func run(t *testing.T, dir, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Env = dir, localcluster.Environ()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, output)
	}
	return string(output)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
