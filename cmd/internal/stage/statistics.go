package stage

import (
	"sync"

	"github.com/spikefall/spikefall/schema"
)

// statisticsQueue has a run's statistics gathered on a goroutine of their own, so that they and the Parquet encoder
// can each have a core.
type statisticsQueue struct {
	records chan pooled
	pending sync.WaitGroup
}

// newStatisticsQueue passes each record that is added to gather, in order, until the queue is closed.
func newStatisticsQueue(depth int, gather func(schema.Record)) *statisticsQueue {
	q := &statisticsQueue{records: make(chan pooled, depth)}
	go func() {
		for d := range q.records {
			gather(d.record)
			d.release()
			q.pending.Done()
		}
	}()
	return q
}

// add takes a record over, and blocks while the queue is full.
func (q *statisticsQueue) add(d pooled) {
	q.pending.Add(1)
	q.records <- d
}

// wait returns once the statistics hold every record that was added.
func (q *statisticsQueue) wait() { q.pending.Wait() }

func (q *statisticsQueue) close() {
	close(q.records)
	q.wait()
}
