package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// binary is a static build of the command, made once for all tests.
var binary string

var race = flag.Bool("race-binary", false, "build the binary with the race detector")

func TestMain(m *testing.M) {
	check(flag.Set("test.parallel", fmt.Sprint(2*runtime.GOMAXPROCS(0)))) // these tests mostly wait; -parallel still decides
	flag.Parse()
	dir := must(os.MkdirTemp("", "spikefall-e2e-"))
	defer os.RemoveAll(dir) //nolint:errcheck // a temporary folder
	if binary = filepath.Join(dir, "spikefall"); runtime.GOOS == "windows" {
		binary += ".exe"
	}
	check(build(binary, "github.com/spikefall/spikefall/cmd/spikefall"))
	m.Run()
}

func build(out, pkg string) error {
	cmd := exec.Command("go", "build", "-ldflags=-w", "-o", out, pkg) // without debug data, which take time to link
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if *race {
		cmd = exec.Command("go", "build", "-race", "-o", out, pkg)
	}
	if text, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, text)
	}
	return nil
}

// noteSources looks at the binary's sources. Go reuses a test's result until a file that the test looked at changes,
// and it does not see what the build reads.
var noteSources = sync.OnceFunc(func() {
	for _, dir := range []string{"cmd", "internal", "processors", "producers", "schema", "sim", "sinks"} {
		check(filepath.WalkDir(filepath.Join("..", "..", "..", dir), func(path string, _ fs.DirEntry, err error) error {
			_, _ = os.Stat(path)
			return err
		}))
	}
})

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// patience bounds every wait. It is no measure of speed.
const patience = 3 * time.Minute

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

type buffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// process is a command that can be killed and started again. It ends with its test.
type process struct {
	t              testing.TB
	args           []string
	adjust         func(*exec.Cmd)
	stdout, stderr buffer

	cmd  *exec.Cmd
	done chan struct{}
}

func start(t testing.TB, args ...string) *process { return startWith(t, nil, args...) }

func startWith(t testing.TB, adjust func(*exec.Cmd), args ...string) *process {
	noteSources()
	p := &process{t: t, args: args, adjust: adjust}
	p.restart()
	t.Cleanup(func() {
		p.kill()
		if _, report, found := strings.Cut(p.stderr.String(), "DATA RACE"); found {
			t.Errorf("data race:%.6000s", report)
		}
		if t.Failed() {
			text := p.stderr.String()
			t.Logf("spikefall %s:\n%s", strings.Join(p.args, " "), text[max(len(text)-3000, 0):])
		}
	})
	return p
}

func (p *process) restart() {
	cmd, done := exec.Command(binary, p.args...), make(chan struct{})
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &p.stdout, &p.stderr, time.Second
	if p.adjust != nil {
		p.adjust(cmd)
	}
	check(cmd.Start())
	p.cmd, p.done = cmd, done
	go func() {
		_ = cmd.Wait() // wait returns the exit code
		close(done)
	}()
}

func (p *process) running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.done
}

func (p *process) interrupt() int {
	if runtime.GOOS == "windows" {
		p.t.Skip("Windows cannot send Ctrl-C to one process")
	}
	check(p.cmd.Process.Signal(os.Interrupt))
	return p.wait()
}

func (p *process) wait() int {
	p.t.Helper()
	await(p.t, "the end of spikefall "+p.args[0], func() bool { return !p.running() })
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) awaitLog(text string) {
	p.t.Helper()
	await(p.t, fmt.Sprintf("spikefall %s to say %q", p.args[0], text), func() bool {
		running := p.running()
		if said := strings.Contains(p.stderr.String(), text); said || running {
			return said
		}
		p.t.Fatalf("spikefall %s ended without saying %q", p.args[0], text)
		return false
	})
}

// succeed runs a command to its end and returns its output.
func succeed(t testing.TB, args ...string) string {
	t.Helper()
	return start(t, args...).output()
}

func (p *process) output() string {
	p.t.Helper()
	if code := p.wait(); code != 0 {
		p.t.Fatalf("spikefall %s: exit %d", p.args[0], code)
	}
	return p.stdout.String()
}

func fail(t testing.TB, code int, message string, args ...string) {
	t.Helper()
	p := start(t, args...)
	if got := p.wait(); got != code || !strings.Contains(p.stderr.String(), message) {
		t.Fatalf("exit %d; want %d and %q", got, code, message)
	}
}

var nextPort atomic.Int32

// freeAddress picks a port below those that the system hands out, so it stays free while its server is down.
func freeAddress() string {
	for {
		address := fmt.Sprintf("127.0.0.1:%d", 20000+(os.Getpid()*100+int(nextPort.Add(1)))%10000)
		if listener, err := net.Listen("tcp", address); err == nil && listener.Close() == nil {
			return address
		}
	}
}
