package version1_test

import (
	"archive/zip"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/sendkernel/sendkernel/api"
	"github.com/sendkernel/sendkernel/fsm"
	"github.com/sendkernel/sendkernel/internal/backup"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

var generate = flag.Bool("generate", false, "write the fixtures that are missing from testdata")

// TestGenerate wrote the fixtures. It is kept to show how, and for the fixtures of later versions.
func TestGenerate(t *testing.T) {
	if !*generate {
		t.Skip("it needs -generate")
	}
	t.Run(string(open), func(t *testing.T) { open.generate(openHistory(t), serveAndProve) })
	t.Run(string(secured), func(t *testing.T) { secured.generate(securedHistory(t), restoreOnly) })
}

// generate writes a fixture. Given the path of a backup, finish writes the fixture's own backup and
// any further files, and returns a data directory with the same history.
func (f fixture) generate(h *history, finish func(f fixture, h *history, draft string) (data string)) {
	t := h.t
	check(t, os.MkdirAll("testdata", 0o777))
	if err := os.Mkdir(f.path(""), 0o777); err != nil {
		t.Fatalf("a fixture is never overwritten: %v", err)
	}
	draft := filepath.Join(t.TempDir(), backupFile)
	must(backup.Copy(t.Context(), draft, func(_ context.Context, r *api.ExportRequest) (*api.ExportResponse, error) {
		return backup.Export(h.FSM, h.log, r)
	}, quietly))
	data, sequel := finish(f, h, draft), fsm.Entry{Time: h.time, Commands: h.sequel}.Encode()

	file := must(os.Create(f.path(dataFile)))
	archive := zip.NewWriter(file)
	check(t, errors.Join(archive.AddFS(os.DirFS(data)), archive.Close(), file.Close()))
	check(t, os.WriteFile(f.path(sequelFile), sequel, 0o666))
	check(t, os.WriteFile(f.path(ledgerFile), []byte(openNode(t, data).catchUp().ledger(sequel)), 0o666))
}

// restoreOnly starts no node, which would need credentials that expire.
func restoreOnly(f fixture, h *history, draft string) string {
	data := h.t.TempDir()
	must(backup.Restore(h.t.Context(), draft, backup.Target{Data: data, Name: "n1"}, quietly))
	check(h.t, os.WriteFile(f.path(backupFile), must(os.ReadFile(draft)), 0o666))
	return data
}

// serveAndProve has a real node add to the history and sign it, and the CLI write the files.
func serveAndProve(f fixture, h *history, draft string) string {
	c := testcluster.New(h.t, 1)
	n, bank, transfer := c.Nodes[0], h.bank.String(), fmt.Sprint(h.transfer)
	must(backup.Restore(h.t.Context(), draft, backup.Target{Data: n.Data, Name: n.Name}, quietly))
	n.Start()
	c.Settle()
	c.CLI("pin", f.path(pinFile)).Expect(0)
	c.CLI("snapshot").Expect(0)
	c.CLI("call", bank, "open", "1").Expect(0)
	c.CLI("prove", transfer, "--out", f.path(proofFile)).Expect(0)
	c.CLI("prove", transfer, "--effects", "--out", f.path(effectsFile)).Expect(0)
	c.CLI("prove", "--birth", bank, "--out", f.path(birthFile)).Expect(0)
	c.CLI("export", f.path(excerptFile), bank, "--related").Expect(0)
	c.CLI("backup", f.path(backupFile)).Expect(0)
	n.Stop()
	return n.Data
}
