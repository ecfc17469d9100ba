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

var images = flag.String("images", "", "take the docs' screenshots, into this directory")

func TestImages(t *testing.T) {
	if *images == "" {
		t.Skip("make console-images runs this")
	}
	c := testcluster.Start(t, 3)
	b := open(t, c.Nodes[0], "#/workbench")
	save := func(name string) {
		b.eval("document.activeElement.blur()")
		image, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
		b.check(err)
		b.check(os.WriteFile(filepath.Join(*images, "console-"+name+".png"), image, 0o644))
	}
	b.display(1240, 910, "light")
	b.takeTour(5)
	b.see("#diagnosis", "compiles")
	save("workbench")

	b.visit("#/transactions/5")
	b.see(".tree", "bank 14 account 16")
	save("transaction")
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
	save("cluster")
}
