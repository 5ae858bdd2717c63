package bus

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Input says which messages a reader delivers.
type Input struct {
	Stream   string
	Subjects []string // none means all, and then a hole in the sequence is an error
	After    uint64   // the last message already applied
	Prefetch int      // bytes; must exceed the largest message
}

// Delivery is a message, or the error that ends a reader.
type Delivery struct {
	Seq     uint64
	Subject string
	Data    []byte
	Err     error
}

// Read delivers a stream's messages in order, each once, until ctx ends. It rides out restarts and lost connections.
// Nothing is acknowledged: a stage's position is its checkpoint, since an avalanche can outlast any ack window.
func (b *Bus) Read(ctx context.Context, in Input) <-chan Delivery {
	out := make(chan Delivery, 1)
	go func() {
		var err error
		for err == nil {
			if err = b.consume(ctx, &in, out); err == nil {
				err = Sleep(ctx, 20*time.Millisecond)
			}
		}
		select {
		case out <- Delivery{Err: err}:
		case <-ctx.Done():
		}
	}()
	return out
}

// consume reads through one consumer. It returns nil when that is lost and a new one should take over.
func (b *Bus) consume(ctx context.Context, in *Input, out chan<- Delivery) error {
	var consumer jetstream.Consumer
	err := Retry(ctx, func(ctx context.Context) (err error) {
		consumer, err = b.JS.CreateConsumer(ctx, in.Stream, consumerConfig(in))
		if api, ok := errors.AsType[*jetstream.APIError](err); ok && api.ErrorCode == jetstream.JSErrCodeConsumerCreate {
			return nats.ErrNoResponders // a stream that is just starting or stopping
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("cannot read the stream %s: %w", in.Stream, err)
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 200*time.Millisecond)
		defer cancel()
		_ = b.JS.DeleteConsumer(ctx, in.Stream, consumer.CachedInfo().Name) // else it expires by itself
	}()
	// With a limit on bytes alone, the client library would make room for a million messages.
	messages, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(256, in.Prefetch), jetstream.PullExpiry(10*time.Second),
		jetstream.PullHeartbeat(time.Second), jetstream.WithMessagesErrOnMissingHeartbeat(true))
	if err != nil {
		return b.closed()
	}
	defer messages.Stop()

	// A consumer in memory does not outlive its server, so do not wait for its heartbeats after a disconnection.
	lost, done := b.Conn.StatusChanged(nats.RECONNECTING, nats.CLOSED), make(chan struct{})
	defer b.Conn.RemoveStatusListener(lost)
	defer close(done)
	go func() {
		select {
		case <-lost:
		case <-ctx.Done():
		case <-done:
		}
		messages.Stop()
	}()

	for delivered := uint64(1); ; delivered++ {
		msg, err := messages.Next()
		if err != nil {
			return b.closed()
		}
		meta, err := msg.Metadata()
		if err != nil || meta.Sequence.Consumer != delivered {
			return nil // a delivery went missing on the way
		}
		seq := meta.Sequence.Stream
		if seq <= in.After {
			continue
		}
		if len(in.Subjects) == 0 && seq != in.After+1 {
			return fmt.Errorf("stream %s: messages %d to %d are gone, and no sound snapshot covers them; restore the store from a backup, or publish the run again under a new name",
				in.Stream, in.After+1, seq-1)
		}
		select {
		case out <- Delivery{Seq: seq, Subject: msg.Subject(), Data: msg.Data()}:
			in.After = seq
		case <-ctx.Done():
			return nil
		}
	}
}

func (b *Bus) closed() error {
	if b.Conn.IsClosed() {
		return nats.ErrConnectionClosed
	}
	return nil
}

// CheckReaches returns an error if a stream ends before a position that a stage has already applied.
func (b *Bus) CheckReaches(ctx context.Context, stream string, seq uint64) error {
	_, state, err := b.Stream(ctx, stream)
	if err == nil && state.LastSeq < seq {
		err = lostError(stream, state.LastSeq, seq)
	}
	return err
}

// Backlog counts a subject's messages after a position, or returns 0 if NATS does not say. Only a consumer can tell.
func (b *Bus) Backlog(ctx context.Context, stream, subject string, after uint64) uint64 {
	consumer, err := b.JS.CreateConsumer(ctx, stream, consumerConfig(&Input{Subjects: []string{subject}, After: after}))
	if err != nil {
		return 0
	}
	info := consumer.CachedInfo()
	_ = b.JS.DeleteConsumer(ctx, stream, info.Name) // else it expires by itself
	return info.NumPending
}

func consumerConfig(in *Input) jetstream.ConsumerConfig {
	return jetstream.ConsumerConfig{
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: in.After + 1, FilterSubjects: in.Subjects,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 30 * time.Second,
	}
}
