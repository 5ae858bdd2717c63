package producers_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/spikefall/spikefall/producers"
	"github.com/spikefall/spikefall/schema"
)

// metronome is a source with one unit that fires once a second.
type metronome struct{ beats int64 }

func (metronome) Describe() schema.Run {
	return schema.Run{Name: "metronome", Source: schema.Source{Kind: schema.FromStream}}
}

func (m metronome) Stream(_ context.Context, emit func(schema.Record) error) error {
	err := emit(&schema.Units{List: []schema.Unit{{Label: "tick"}}})
	for i := int64(0); i < m.beats && err == nil; i++ {
		err = emit(&schema.Spikes{Times: []int64{i * 1e9}, Units: []uint32{0}, Until: (i + 1) * 1e9})
	}
	return err
}

func ExamplePublish() {
	url, stop := startServer() // in practice, the address of 'spikefall serve'
	defer stop()
	conn, err := nats.Connect(url, nats.MaxReconnects(-1))
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()

	source := metronome{beats: 10}
	run := source.Describe()
	run.Bin = 4 * time.Millisecond
	options := producers.Options{Notice: func(text string) { fmt.Println(text) }}
	for range 2 {
		fmt.Println(producers.Publish(context.Background(), conn, run, source, options))
	}
	// Output:
	// <nil>
	// Run metronome has been published in full already; for a new run give another --run.
	// <nil>
}

func startServer() (url string, stop func()) {
	dir, _ := os.MkdirTemp("", "store")
	s, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: dir, NoSigs: true})
	if err != nil {
		log.Fatal(err)
	}
	s.Start()
	s.ReadyForConnections(time.Minute)
	return s.ClientURL(), func() {
		s.Shutdown()
		_ = os.RemoveAll(dir)
	}
}
