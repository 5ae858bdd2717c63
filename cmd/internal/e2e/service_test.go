package e2e

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/cmd/internal/export"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/sinks/archive"
	"github.com/spikefall/spikefall/sinks/compare"
)

// service is a running 'spikefall serve' with its embedded server.
type service struct {
	*process
	url, page, store, out, token string
}

// serve starts a service. It draws no figures unless the flags ask, since those would take much of the tests' time.
func serve(t testing.TB, flags ...string) *service {
	s := newService(t)
	s.process = start(t, s.command(append([]string{"--figures", "none"}, flags...)...)...)
	s.awaitLog("ready")
	return s
}

func newService(t testing.TB) *service {
	dir := t.TempDir()
	return &service{url: freeAddress(), page: freeAddress(), store: filepath.Join(dir, "store"), out: filepath.Join(dir, "out")}
}

func (s *service) command(flags ...string) []string {
	return append([]string{"serve", "--listen", s.url, "--http", s.page, "--store", s.store, "--out", s.out, "--commit", "200ms", "--lease", "2s"}, flags...)
}

// join starts a further process with the given roles.
func (s *service) join(roles string, flags ...string) *process {
	usual := []string{"serve", "--nats", s.url, "--role", roles, "--out", s.out, "--commit", "200ms", "--lease", "1s", "--figures", "none"}
	return start(s.t, append(usual, flags...)...)
}

func (s *service) get(path string) string {
	request := must(http.NewRequest(http.MethodGet, "http://"+s.page+path, nil))
	request.Header.Set("Authorization", "Bearer "+s.token)
	response := must(http.DefaultClient.Do(request))
	defer response.Body.Close() //nolint:errcheck // only read
	return string(must(io.ReadAll(response.Body)))
}

func connect(t testing.TB, url string, options ...nats.Option) jetstream.JetStream {
	options = append(options, nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond), nats.ReconnectBufSize(-1))
	conn := must(nats.Connect(url, options...))
	t.Cleanup(conn.Close)
	return must(jetstream.New(conn))
}

// send publishes as a plain client that repeats a message, under one id, until it is acknowledged.
func send(ctx context.Context, js jetstream.JetStream, run string, message string) error {
	id := nats.NewInbox()
	return bus.Retry(ctx, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_, err := js.Publish(ctx, "spikefall.ingest."+run, []byte(message), jetstream.WithMsgID(id))
		return err
	})
}

func readSummary(out, run string) *compare.Summary {
	text, err := os.ReadFile(filepath.Join(out, run, "summary.json"))
	if err != nil {
		return &compare.Summary{}
	}
	var summary compare.Summary
	check(json.Unmarshal(text, &summary))
	return &summary
}

// awaitEnd waits until a run is archived and its archiver has left the folder.
func awaitEnd(t testing.TB, out, run string) *compare.Summary {
	t.Helper()
	await(t, "the end of run "+run, func() bool {
		status := readSummary(out, run).Status
		return status != "" && status != compare.StatusOpen && len(must(filepath.Glob(filepath.Join(out, run, ".writing-*")))) == 0
	})
	return readSummary(out, run)
}

// fingerprint digests every row of every table of a run, its description and its summary.
func fingerprint(out, run string) map[string]string {
	dir := filepath.Join(out, run)
	prints := map[string]string{"summary": string(must(os.ReadFile(filepath.Join(dir, "summary.json"))))}
	prints["description"] = string(must(json.Marshal(must(archive.Describe(dir)))))
	for _, table := range export.Tables() {
		digest := sha256.New()
		check(export.CSV(digest, dir, table))
		prints[table] = fmt.Sprintf("%x", digest.Sum(nil))
	}
	return prints
}

// writeBursts writes a CSV file of bursts a second apart, and returns its path and the size of each burst. Spikes of a
// burst are at most 1 ms apart, so with bins of 2 to 400 ms the bursts are the avalanches.
func writeBursts(t testing.TB, seed uint64, bursts, units int) (path string, sizes []int64) {
	path = filepath.Join(t.TempDir(), fmt.Sprintf("bursts%d.csv", seed))
	file := must(os.Create(path))
	w, random := bufio.NewWriter(file), rand.New(rand.NewPCG(seed, 0))
	fmt.Fprintln(w, "time,unit")
	for burst := range bursts {
		sizes = append(sizes, 1+random.Int64N(1+random.Int64N(100)))
		for i, micros := int64(0), 0; i < sizes[burst]; i, micros = i+1, micros+random.IntN(1000) {
			fmt.Fprintf(w, "%d.%06d,%d\n", burst, micros, random.IntN(units))
		}
	}
	check(errors.Join(w.Flush(), file.Close()))
	return path, sizes
}

// feedSizes returns the sizes in tap's output, and checks that the indexes count up from the first.
func feedSizes(t testing.TB, lines string) (first int64, sizes []int64) {
	t.Helper()
	for line := range strings.Lines(lines) {
		var a struct{ Index, Size int64 }
		if check(json.Unmarshal([]byte(line), &a)); sizes == nil {
			first = a.Index
		}
		if a.Index != first+int64(len(sizes)) {
			t.Fatalf("avalanche %d comes where %d is due", a.Index, first+int64(len(sizes)))
		}
		sizes = append(sizes, a.Size)
	}
	return first, sizes
}
