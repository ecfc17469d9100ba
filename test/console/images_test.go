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
	b := open(t, c.Nodes[0], "#/workbench")
	b.display(1240, 910, "light")
	b.takeTour(5)
	b.see("#diagnosis", "compiles")
	b.keep("workbench")

	b.visit("#/transactions/5")
	b.see(".tree", "bank 14 account 16")
	b.keep("transaction")
	if testing.Short() {
		return // The charts take a minute to fill.
	}

	b.display(1240, 780, "dark")
	b.visit("#/cluster")
	for b.eval("document.querySelector('#throughput .line')?.getBBox().width > 570") != "true" { // of 600
		for _, args := range []string{"15, 16, 40", "16, 15, 10", "16, 15, 10", "16, 15, 20", "15, 16, 500"} {
			post(t, c, "/objects/14/calls/transfer", `{"args": [`+args+`]}`)
		}
	}
	b.see(".tiles", "Roots Agree")
	b.keep("cluster")
}
