// Package bus is the NATS plumbing: the embedded server, the streams of a run, chained writers and gap-checking
// readers, and the shared record of runs, jobs and workers. docs/service.md explains how they give exactly-once
// results.
package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/spikefall/spikefall/schema"
)

const (
	bucket         = "spikefall"
	bucketStream   = "KV_" + bucket
	blobStream     = "spikefall_snapshots"
	errorStream    = "spikefall_errors"
	blobSubject    = "spikefall.snapshot."
	settingsKey    = "settings"
	oldestClient   = 1
	attemptTimeout = 5 * time.Second // a cluster waits four for a node that is down before it lists the streams

	// IngestStream holds plain clients' messages until they have been relayed.
	IngestStream = "spikefall_ingest"
)

// Bus is a connection to a NATS server or cluster that holds spikefall's streams.
type Bus struct {
	Conn *nats.Conn
	JS   jetstream.JetStream

	kv       jetstream.KeyValue
	blobs    jetstream.Stream
	replicas int
	limits   jetstream.AccountLimits

	shortOfNodes atomic.Int64 // when a stream last got fewer copies for that reason, in Unix ns
}

// Settings is what the service tells its clients.
type Settings struct {
	Version int `json:"version"`            // the oldest format version that a client may have
	MaxRuns int `json:"max_runs,omitempty"` // open at once; 0 is no limit
}

// Open prepares what all runs share. replicas applies if that does not exist yet; 0 means as many as there are
// nodes, up to three.
func Open(ctx context.Context, conn *nats.Conn, replicas int) (*Bus, error) {
	js, err := jetstream.New(conn, jetstream.WithPublishAsyncTimeout(attemptTimeout), jetstream.WithPublishAsyncMaxPending(1<<20))
	if err != nil {
		return nil, err
	}
	b := &Bus{Conn: conn, JS: js}
	if err = checkServer(conn); err == nil {
		err = b.readLimits(ctx)
	}
	if err != nil {
		return nil, err
	}
	if err := b.openBucket(ctx, replicas); err != nil {
		return nil, fmt.Errorf("cannot open the record of runs on NATS: %w", explainLimits(err))
	}
	if _, err := b.Settings(ctx); err != nil {
		return nil, err
	}
	b.blobs, err = b.ensure(ctx, jetstream.StreamConfig{
		Name: blobStream, Subjects: []string{blobSubject + ">"}, MaxBytes: b.sizeLimit(snapshotBytes), Discard: jetstream.DiscardNew,
	})
	return b, err
}

func (b *Bus) openBucket(ctx context.Context, replicas int) error {
	want := replicas
	if replicas == 0 {
		if want = 1; b.Conn.ConnectedClusterName() != "" {
			want = 3
		}
	}
	return b.replicate(ctx, bucketStream, want, replicas == 0, func(ctx context.Context, copies int) (err error) {
		if b.kv, err = b.JS.KeyValue(ctx, bucket); errors.Is(err, jetstream.ErrBucketNotFound) {
			b.kv, err = b.JS.CreateKeyValue(ctx, jetstream.KeyValueConfig{
				Bucket: bucket, Storage: b.storageOf(bucketStream), Replicas: copies, MaxBytes: b.sizeLimit(bucketBytes),
			})
		}
		if errors.Is(err, jetstream.ErrBucketExists) {
			return nats.ErrNoResponders // another process has just made it otherwise: look again
		} else if err != nil {
			return err
		}
		status, err := b.kv.Status(ctx)
		if err == nil {
			b.replicas = status.Config().Replicas
		}
		return err
	})
}

// Settings returns the service's settings, and refuses a store of a newer version.
func (b *Bus) Settings(ctx context.Context) (Settings, error) {
	var s Settings
	if _, err := b.get(ctx, settingsKey, &s); err != nil {
		return s, err
	}
	if s.Version > schema.Version {
		return s, &schema.NewerError{What: "the store", Version: s.Version}
	}
	return s, nil
}

// Serve publishes the service's settings and creates the streams that only a service needs.
func (b *Bus) Serve(ctx context.Context, maxRuns int) error {
	for _, config := range []jetstream.StreamConfig{
		{Name: errorStream, Subjects: []string{schema.ErrorsSubject + ">"}, MaxBytes: 64 << 20},
		{Name: IngestStream, Subjects: []string{schema.IngestSubject + ">"}, MaxBytes: b.fit(1 << 30), MaxMsgSize: 1 << 20, Discard: jetstream.DiscardNew},
	} {
		if _, err := b.ensure(ctx, config); err != nil {
			return err
		}
	}
	return b.put(ctx, settingsKey, Settings{Version: oldestClient, MaxRuns: maxRuns})
}

// ensure returns a stream, creating it if need be. An existing stream keeps its configuration.
func (b *Bus) ensure(ctx context.Context, config jetstream.StreamConfig) (stream jetstream.Stream, err error) {
	err = b.replicate(ctx, config.Name, b.replicas, true, func(ctx context.Context, copies int) (err error) {
		if stream, err = b.JS.Stream(ctx, config.Name); errors.Is(err, jetstream.ErrStreamNotFound) {
			config.Storage, config.Replicas = b.storageOf(config.Name), copies
			stream, err = b.JS.CreateStream(ctx, config)
		}
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return nats.ErrNoResponders // another process has just made it otherwise: look again
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot create the stream %s: %w", config.Name, explainLimits(err))
	}
	return stream, nil
}

// Stream returns a stream with its current state.
func (b *Bus) Stream(ctx context.Context, name string, opts ...jetstream.StreamInfoOpt) (stream jetstream.Stream, state jetstream.StreamState, err error) {
	err = Retry(ctx, func(ctx context.Context) error {
		if stream, err = b.JS.Stream(ctx, name); err != nil {
			return err
		}
		info := stream.CachedInfo()
		if len(opts) > 0 {
			if info, err = stream.Info(ctx, opts...); err != nil {
				return err
			}
		}
		if info.Cluster != nil && info.Cluster.Name != "" && info.Cluster.Leader == "" {
			return nats.ErrNoResponders // without a leader the state may be stale
		}
		state = info.State
		return nil
	})
	if err != nil {
		err = fmt.Errorf("stream %s: %w", name, err)
	}
	return stream, state, err
}

// Message returns one stored message.
func Message(ctx context.Context, stream jetstream.Stream, seq uint64, opts ...jetstream.GetMsgOpt) (msg *jetstream.RawStreamMsg, err error) {
	err = Retry(ctx, func(ctx context.Context) error {
		msg, err = stream.GetMsg(ctx, seq, opts...)
		return err
	})
	return msg, err
}

// get reads a key into v and returns its revision, which is 0 if there is no such key.
func (b *Bus) get(ctx context.Context, key string, v any) (revision uint64, err error) {
	err = Retry(ctx, func(ctx context.Context) error {
		entry, err := b.kv.Get(ctx, key)
		if errors.Is(err, jetstream.ErrKeyNotFound) {
			return nil
		} else if err != nil {
			return err
		}
		revision = entry.Revision()
		return json.Unmarshal(entry.Value(), v)
	})
	if err != nil {
		err = fmt.Errorf("cannot read %s from NATS: %w", key, err)
	}
	return revision, err
}

func (b *Bus) put(ctx context.Context, key string, v any) error {
	value, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return Retry(ctx, func(ctx context.Context) error {
		_, err := b.kv.Put(ctx, key, value)
		return err
	})
}

// Streams returns the state of every stream, by name.
func (b *Bus) Streams(ctx context.Context) (states map[string]jetstream.StreamState, err error) {
	err = Retry(ctx, func(ctx context.Context) error {
		states = map[string]jetstream.StreamState{}
		list := b.JS.ListStreams(ctx)
		for info := range list.Info() {
			states[info.Config.Name] = info.State
		}
		return list.Err()
	})
	return states, err
}
