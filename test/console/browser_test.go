//go:build browser

// Package console_test uses the console as a person would, in Chromium, against real nodes.
package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/sendkernel/sendkernel/internal/testcluster"
	"github.com/sendkernel/sendkernel/internal/wait"
)

// chromium is the one browser, in which each test opens tabs.
var chromium context.Context

func TestMain(m *testing.M) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.DisableGPU,
		chromedp.IgnoreCertErrors, // Each secured cluster has an authority of its own.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	var quit context.CancelFunc
	chromium, quit = chromedp.NewContext(allocator)
	defer stop()
	defer quit()
	if err := chromedp.Do(chromium); err != nil {
		fmt.Fprintln(os.Stderr, "these tests need Chromium:", err)
		os.Exit(1)
	}
	m.Run()
}

// A tab shows one node's console until its test ends. The test fails if the page throws, logs an
// error or breaks its content security policy.
type tab struct {
	t    *testing.T
	ctx  context.Context
	node *testcluster.Node
}

func open(t *testing.T, n *testcluster.Node, place string) *tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(chromium)
	b := &tab{t, ctx, n}
	b.do()
	var listening sync.WaitGroup
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			// Chromium logs each refusal by the API, and each try at a node that is gone.
			answer := m.Source == "network" && (strings.HasPrefix(m.URL, n.URL()+"/v1/") || m.URL == n.URL()+"/readyz")
			if !answer && m.Type != chromedp.ConsoleDebug {
				t.Errorf("%s:%d: %v", m.URL, m.Line+1, m)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		listening.Wait()
	})
	b.display(1280, 900, "light")
	b.do(chromedp.Navigate(n.URL() + "/" + place))
	return b
}

func (b *tab) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	b.check(chromedp.Do(b.ctx, steps...))
}

func (b *tab) display(width, height int64, scheme string) {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(width, height))
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	b.check(err)
}

// script puts the arguments in place of the format's verbs, as literals.
func script(format string, args ...any) string {
	literals := make([]any, len(args))
	for i, arg := range args {
		literals[i], _ = json.Marshal(arg) // They are strings and numbers.
	}
	return fmt.Sprintf(format, literals...)
}

func (b *tab) eval(expression string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	b.check(err)
	return text
}

// until waits for an expression to be true. It may throw meanwhile, and the page may reload.
func (b *tab) until(expression string) {
	b.t.Helper()
	patience, cancel := context.WithTimeout(b.t.Context(), testcluster.Patience/2)
	defer cancel()
	for {
		holds, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("Boolean("+expression+")"))
		if err == nil && holds {
			return
		}
		if !wait.Sleep(patience, 25*time.Millisecond) {
			b.t.Fatalf("never %s (%v) at %s:\n%.3000s", expression, err, b.eval("location.hash"), b.eval("document.body.innerText"))
		}
	}
}

// textOf is an expression for what the first element of a selector reads, with any space as one.
func textOf(selector string) string {
	return script(`document.querySelector(%s).innerText.replace(/\s+/g, ' ')`, selector)
}

// see waits for the first element of a selector to show each text.
func (b *tab) see(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.until(textOf(selector) + script(".includes(%s)", text))
	}
}

// count waits for a selector to have so many elements.
func (b *tab) count(selector string, n int) {
	b.t.Helper()
	b.until(script("document.querySelectorAll(%s).length === %s", selector, n))
}

// visit follows a link within the console, and waits for the page.
func (b *tab) visit(place string) {
	b.t.Helper()
	b.until("document.querySelector('h1')")
	if b.eval("location.hash") != place {
		b.eval(script("(window.left = document.querySelector('h1'), location.hash = %s)", place))
		b.until("!left.isConnected")
	}
}

// press gives an element the focus and presses Enter, so whatever a test does can be done by keyboard.
func (b *tab) press(selector string) {
	b.t.Helper()
	b.focus(selector)
	b.keys(kb.Enter)
}

func (b *tab) focus(selector string) {
	b.t.Helper()
	b.until(script("(e => (e.focus(), e === document.activeElement && e.ariaBusy !== 'true'))(document.querySelector(%s))", selector))
}

func (b *tab) keys(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// paste replaces what a field holds.
func (b *tab) paste(selector, text string) {
	b.t.Helper()
	b.focus(selector)
	b.eval("document.activeElement.select()")
	b.keys(kb.Backspace)
	_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text})
	b.check(err)
}

// download presses a button, and returns the path of the file that it saves under a name.
func (b *tab) download(selector, name string) string {
	b.t.Helper()
	dir := b.t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior,
		browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	b.check(err)
	b.press(selector)
	path := filepath.Join(dir, name)
	testcluster.Eventually(b.t, name+" is saved", func() bool {
		info, err := os.Stat(path)
		return err == nil && info.Size() > 0
	})
	return path
}

// call fills in the workbench's form, and presses one of its buttons.
func (b *tab) call(button, object, method, args string) {
	b.t.Helper()
	b.paste("#object", object)
	b.paste("#method", method)
	b.paste("#args", args)
	b.press(button)
}

// takeTour takes the first steps of the workbench's tour.
func (b *tab) takeTour(steps int) {
	b.t.Helper()
	for step := range steps {
		b.see("#tour", fmt.Sprintf("step %d of 6", step+1))
		b.press("#tour-step")
	}
	b.count("#tour .done", steps)
}

// post sends a request to an open node's API from outside the browser.
func post(t *testing.T, c *testcluster.Cluster, path, body string) (receipt testcluster.Receipt) {
	t.Helper()
	response, err := c.HTTPClient().Post(c.Nodes[0].URL()+"/v1"+path, "application/json", strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&receipt); err != nil || receipt.Index == 0 {
		t.Fatalf("%s: %s, %v", path, response.Status, err)
	}
	return receipt
}

// verify checks a proof with cluster-cli, and returns what that says of it.
func verify(t *testing.T, c *testcluster.Cluster, proof string) string {
	t.Helper()
	pin := filepath.Join(t.TempDir(), "ledger.pin")
	c.CLI("pin", pin).Expect(0)
	return strings.Join(strings.Fields(testcluster.CLI(t, "verify", proof, "--pin", pin).Expect(0).Stdout), " ")
}
