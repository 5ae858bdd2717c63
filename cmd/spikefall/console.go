package main

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// console is standard error: notices, and on a terminal a progress bar that makes way for them. It uses no colour.
type console struct {
	mu       sync.Mutex
	out      io.Writer
	terminal bool
	bar      *progressbar.ProgressBar
	phase    string
}

const barSteps = 1000

func newConsole() *console {
	return &console{out: os.Stderr, terminal: term.IsTerminal(int(os.Stderr.Fd())) && os.Getenv("TERM") != "dumb"}
}

// progress shows that a phase is so far along, from 0 to 1.
func (c *console) progress(phase string, share float64) {
	if !c.terminal {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar == nil || phase != c.phase {
		c.clear()
		c.phase, c.bar = phase, progressbar.NewOptions(barSteps,
			progressbar.OptionSetWriter(c.out), progressbar.OptionSetDescription(oneLine(phase)), progressbar.OptionSetWidth(24),
			progressbar.OptionThrottle(80*time.Millisecond), progressbar.OptionSetRenderBlankState(true))
	}
	_ = c.bar.Set(int(min(max(share, 0)*barSteps, barSteps-1))) // a bar that cannot be drawn stops nothing
}

func (c *console) clear() {
	if c.bar != nil {
		_ = c.bar.Clear()
	}
}

// done removes the bar.
func (c *console) done() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clear()
	c.bar = nil
}

// Write makes the console a log's output.
func (c *console) Write(text []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clear()
	return c.out.Write(text)
}

// say prints one line.
func (c *console) say(text string) { fmt.Fprintln(c, oneLine(text)) }

func (c *console) sayf(format string, args ...any) { c.say(fmt.Sprintf(format, args...)) }

// log returns a logger for warnings, without the times that a service's log has.
func (c *console) log() *slog.Logger {
	return slog.New(slog.NewTextHandler(c, &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}}))
}

// oneLine keeps users' text from breaking a line or steering the terminal.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
}
