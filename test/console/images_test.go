//go:build browser

package console_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/sendkernel/sendkernel/internal/testcluster"
)

var images = flag.String("images", "", "save screenshots in this directory")

// keep saves what the tab shows, if screenshots were asked for.
func (b *tab) keep(name string) {
	b.t.Helper()
	if *images == "" {
		return
	}
	b.eval("document.activeElement.blur()")
	image, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	b.check(err)
	b.check(os.WriteFile(filepath.Join(*images, "console-"+name+".png"), image, 0o644))
}

func TestImages(t *testing.T) {
	if *images == "" {
		t.Skip("make console-images runs this")
	}
	c := testcluster.Start(t, 3)
	b := open(t, c.Leader(), "#/workbench")
	b.display(1240, 950, "light")
	b.takeTour(5)
	b.see("#tour .balances", "70", "30")
	b.see("#diagnosis", "compiles")
	b.keep("workbench")

	b.visit("#/transactions/5")
	b.see(".tree", "bank 14 account 16")
	b.display(1240, 920, "light")
	b.keep("transaction")
	if testing.Short() {
		return // The charts take a minute to fill.
	}

	load := c.CLI("bench", "transfer", "--accounts", "100", "--rate", "1000", "--duration", "90s").Cmd()
	b.check(load.Start())
	defer func() { _, _ = load.Process.Kill(), load.Wait() }()
	b.display(1240, 790, "dark")
	b.visit("#/cluster")
	for _, width := range []int{200, 400, 585} { // of 600, in steps that each fit the test's patience
		b.until(script("document.querySelector('#throughput .line').getBBox().width > %s", width))
	}
	b.see(".tiles", "Roots Agree")
	b.keep("cluster")
}
