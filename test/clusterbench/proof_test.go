//go:build linux

package clusterbench

import (
	"fmt"
	"path/filepath"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// proofSize proves a transaction a third of the way in, where the path to the root is longest.
func proofSize(s stage) {
	dir := s.b.TempDir()
	pin, file := filepath.Join(dir, "pin"), filepath.Join(dir, "proof")
	index := max(s.index()/3, 2)
	s.CLI("pin", pin).Expect(0)
	written := testcluster.JSON[struct{ Bytes int }](s.CLI("prove", fmt.Sprint(index), "--out", file), 0)[0]
	s.CLI("verify", file, "--pin", pin).Expect(0)
	s.report(float64(written.Bytes), "proof-B")
}
