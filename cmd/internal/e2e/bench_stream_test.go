package e2e

import (
	"bufio"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/cmd/internal/pipeline"
	"github.com/spikefall/spikefall/cmd/internal/stage"
	"github.com/spikefall/spikefall/internal/bus"
	"github.com/spikefall/spikefall/internal/framer"
	"github.com/spikefall/spikefall/producers"
	"github.com/spikefall/spikefall/schema"
)

// bareStream makes a file-backed stream and returns its messages as they come.
func bareStream(b *testing.B, js jetstream.JetStream) jetstream.MessagesContext {
	stream := must(js.CreateStream(b.Context(), jetstream.StreamConfig{Name: "bare"}))
	messages := must(must(stream.OrderedConsumer(b.Context(), jetstream.OrderedConsumerConfig{})).Messages(jetstream.PullMaxBytes(4 << 20)))
	b.Cleanup(messages.Stop)
	return messages
}

// repeated is a train played several times over, so that the report at the end is a small part of the job.
type repeated struct {
	train
	times int64
}

func (r repeated) Stream(_ context.Context, emit func(schema.Record) error) error {
	err, shifted := emit(numberedUnits(r.units)), make([]int64, r.batch)
	for n := range r.times {
		for batch := range r.batches {
			for i, t := range batch.Times {
				shifted[i] = t + n*(r.Times[len(r.Times)-1]+1e9)
			}
			if batch.Times = shifted[:len(batch.Times)]; err == nil {
				batch.Until = batch.Times[len(batch.Times)-1]
				err = emit(batch)
			}
		}
	}
	return err
}

// BenchmarkPipelineAgainstJetStream takes 50 million spikes from memory to Parquet, statistics and report included.
// The baseline encodes the same batches, publishes them without waiting, and consumes and decodes them once.
func BenchmarkPipelineAgainstJetStream(b *testing.B) {
	for _, size := range []int{256, 4096, framer.SpikesPerFrame} {
		b.Run(fmt.Sprint("batch-", size), func(b *testing.B) {
			source := repeated{simulated(), 5}
			source.batch = size
			log, spikes := slog.New(slog.DiscardHandler), source.times*tenMillion
			server := must(bus.StartServer(bus.ServerOptions{Log: log}))
			defer server.Close() //nolint:errcheck // a temporary store
			conn := must(server.Connect())
			defer conn.Close()
			link, js := must(bus.Open(b.Context(), conn, 1)), must(jetstream.New(conn, jetstream.WithPublishAsyncMaxPending(64)))
			messages := bareStream(b, js)

			var ours, bare time.Duration
			for n := 0; b.Loop(); n++ {
				began := time.Now()
				go func() {
					check(source.Stream(b.Context(), func(r schema.Record) error {
						_, err := js.PublishAsync("bare", must(schema.AppendFrame(nil, r, schema.Position{})), jetstream.WithStallWait(time.Minute))
						return err
					}))
				}()
				var decoder schema.Decoder
				for got := int64(0); got < spikes; {
					record, _, err := decoder.Decode(must(messages.Next()).Data())
					if batch, ok := must(record, err).(*schema.Spikes); ok {
						got += int64(len(batch.Times))
					}
				}
				bare += time.Since(began)
				check(must(js.Stream(b.Context(), "bare")).Purge(b.Context()))

				run, out := source.Describe(), b.TempDir()
				run.Name, run.Window, began = fmt.Sprint("run", n), run.Window*time.Duration(source.times), time.Now()
				result := must(pipeline.Run(b.Context(), link, run, source, producers.Options{}, stage.Options{Out: out, Log: log}))
				if ours += time.Since(began); result.Summary.Spikes != spikes {
					b.Fatalf("%d spikes", result.Summary.Spikes)
				}
				check(os.RemoveAll(out))
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(spikes)*float64(b.N)/ours.Seconds()/1e6, "Mspikes/s")
			b.ReportMetric(float64(spikes)*float64(b.N)/bare.Seconds()/1e6, "bare-Mspikes/s")
			b.ReportMetric(bare.Seconds()/ours.Seconds(), "of-bare-rate")
		})
	}
}

// BenchmarkLatency times a whole service, and one without the archiver, whose commits and summaries take a core.
func BenchmarkLatency(b *testing.B) {
	for _, role := range []string{"all", "processor"} {
		b.Run("role-"+role, func(b *testing.B) { latency(b, role) })
	}
}

// latency sends 200 spikes every millisecond to a service, with a watermark that closes their avalanche, and times that
// avalanche's arrival on the output of a tap process. In turns with that, it times the same frames over one hop through
// the same server: publish to a file-backed stream, and consume.
func latency(b *testing.B, role string) {
	s := serve(b, "--role", role, "--commit", "5s", "--lease", "10s") // the default times
	js := connect(b, s.url)
	messages := bareStream(b, js)
	reader, writer, err := os.Pipe()
	check(err)
	startWith(b, func(cmd *exec.Cmd) { cmd.Stdout = writer }, "tap", "train", "--nats", s.url).awaitLog("Waiting for run")
	feed := bufio.NewReader(reader)

	var ours, bare []time.Duration
	var clock int64
	// turn sends a second's worth, without waiting for the arrivals.
	turn := func(send func(*schema.Spikes), arrive func()) (delays []time.Duration) {
		sent, done := make(chan time.Time, 1000), make(chan struct{})
		go func() {
			defer close(done)
			for at := range sent {
				arrive()
				delays = append(delays, time.Since(at))
			}
		}()
		batch, began := &schema.Spikes{Times: make([]int64, 200), Units: make([]uint32, 200)}, time.Now()
		for n := range 1000 {
			for i := range batch.Times {
				batch.Times[i], batch.Units[i] = clock+int64(i)*2000, uint32((i*7+n)%100)
			}
			clock += 1e6
			batch.Until = clock
			time.Sleep(time.Until(began.Add(time.Duration(n) * time.Millisecond)))
			sent <- time.Now()
			send(batch)
		}
		close(sent)
		<-done
		return delays
	}
	source := sourceFunc(func(emit func(schema.Record) error) error {
		pipelineTurn := func() []time.Duration {
			return turn(func(batch *schema.Spikes) { check(emit(batch)) }, func() { must(feed.ReadString('\n')) })
		}
		check(emit(numberedUnits(100)))
		pipelineTurn() // while the service finds the run
		for b.Loop() {
			for range 4 {
				ours = append(ours, pipelineTurn()...)
				bare = append(bare, turn(func(batch *schema.Spikes) {
					must(js.Publish(b.Context(), "bare", must(schema.AppendFrame(nil, batch, schema.Position{}))))
				}, func() { must(messages.Next()) })...)
			}
		}
		return nil
	})
	run := schema.Run{Name: "train", Source: schema.Source{Kind: schema.FromStream}, Bin: 100 * time.Microsecond}
	check(producers.Publish(b.Context(), js.Conn(), run, source, producers.Options{}))

	quantile := func(delays []time.Duration, percent int) float64 {
		return float64(slices.Sorted(slices.Values(delays))[len(delays)*percent/100]) / 1e3
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quantile(ours, 50), "median-µs")
	b.ReportMetric(quantile(ours, 99), "p99-µs")
	b.ReportMetric(quantile(bare, 50), "hop-median-µs")
	b.ReportMetric(quantile(bare, 99), "hop-p99-µs")
	b.ReportMetric(quantile(ours, 50)/quantile(bare, 50), "times-one-hop")
	b.ReportMetric(quantile(ours, 99)/quantile(bare, 99), "p99-times-one-hop")
}

type sourceFunc func(emit func(schema.Record) error) error

func (sourceFunc) Describe() schema.Run { return schema.Run{} }

func (f sourceFunc) Stream(_ context.Context, emit func(schema.Record) error) error { return f(emit) }
