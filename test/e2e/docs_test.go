package e2e

import (
	"testing"

	"github.com/sendkernel/sendkernel/internal/doctest"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

func TestTheManualOfTheCLI(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	doctest.Page{Path: "docs/cli.md", Cluster: c, Varies: []string{
		`leader n\d|leader|follower`, // whichever won
	}}.Run(t)
}
