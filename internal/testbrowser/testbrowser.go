// Package testbrowser drives pages in Chromium for tests.
package testbrowser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/spikefall/spikefall/internal/testenv"
)

// patience is generous, since it is only ever used up by a failing test.
const patience = 90 * time.Second

// Page is a tab of a headless browser that can reach nothing but 127.0.0.1 and files. An uncaught exception or a
// breach of the page's content security policy fails the test.
type Page struct {
	t   testing.TB
	ctx context.Context
}

// Open starts a browser, which ends with the test, and goes to the address.
func Open(t testing.TB, url string) *Page {
	t.Helper()
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.WindowSize(1440, 1100), chromedp.WSURLReadTimeout(patience),
		chromedp.NoSandbox, // which cannot start as root or in most containers
		chromedp.DisableGPU, chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(allocator)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		cancel()
		release()
		listening.Wait()
	})
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.Type == chromedp.ConsoleException || m.Source == "security" && m.Type == "error" {
				t.Errorf("the page reports: %s (%s:%d)", m.Text, m.URL, m.Line+1)
			}
		}
	})
	p := &Page{t, ctx}
	p.Go(url)
	return p
}

func run[T any](p *Page, what string, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		p.t.Fatalf("%s: %v", what, err)
	}
	return result
}

// Go loads another address.
func (p *Page) Go(url string) {
	p.t.Helper()
	run(p, "opening "+url, chromedp.Navigate(url))
}

// Eval returns the value of a JavaScript expression, as a string.
func (p *Page) Eval(expression string) string {
	p.t.Helper()
	return run(p, expression, chromedp.Evaluate[string]("String("+expression+")"))
}

// Await waits until a JavaScript expression is true.
func (p *Page) Await(expression string) {
	p.t.Helper()
	for deadline := time.Now().Add(patience); p.Eval("Boolean("+expression+")") != "true"; time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatalf("waited in vain for %.300s; the page says:\n%.2000s", expression, p.Eval("document.body.innerText"))
		}
	}
}

// AwaitText waits until the element that a CSS selector names is visible and shows the text.
func (p *Page) AwaitText(selector, text string) {
	p.t.Helper()
	p.Await(fmt.Sprintf("(e => e?.checkVisibility() && e.innerText.includes(%q))(document.querySelector(%q))", text, selector))
}

// look returns an expression for what an element shows: the pixels of a canvas, or else its text.
func look(selector string) string {
	return fmt.Sprintf("(e => e.toDataURL?.() ?? e.innerText)(document.querySelector(%q))", selector)
}

// AwaitChange calls cause and waits until each of the elements looks different than before.
func (p *Page) AwaitChange(cause func(), selectors ...string) {
	p.t.Helper()
	for _, s := range selectors {
		p.Eval(fmt.Sprintf("void ((window.before ??= {})[%q] = %s)", s, look(s)))
	}
	cause()
	for _, s := range selectors {
		p.Await(fmt.Sprintf("before[%q] !== %s", s, look(s)))
	}
}

// Screenshot saves the whole page as NAME.png in the folder that SPIKEFALL_SCREENSHOTS names, if it names one.
func (p *Page) Screenshot(name string) {
	p.t.Helper()
	if folder := os.Getenv("SPIKEFALL_SCREENSHOTS"); folder != "" {
		if err := os.WriteFile(filepath.Join(folder, name+".png"), run(p, "screenshot", chromedp.FullScreenshot(100)), 0o644); err != nil {
			p.t.Fatal(err)
		}
	}
}
