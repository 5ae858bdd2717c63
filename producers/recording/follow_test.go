package recording_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spikefall/spikefall/producers/recording"
)

// slowPipe writes each piece a second after the last, and closes a second later.
func slowPipe(t *testing.T, pieces ...string) io.Reader {
	r, w := io.Pipe()
	done := make(chan struct{})
	t.Cleanup(func() { _ = r.Close(); <-done })
	go func() {
		defer close(done)
		for _, piece := range pieces {
			_, _ = io.WriteString(w, piece)
			time.Sleep(time.Second)
		}
		_ = w.Close()
	}()
	return r
}

// The clock is simulated, so the times at which rows arrive are exact.
func TestFollowHandsOverRowsAsTheyArrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		r := slowPipe(t, "unit,time (ms)\r\n", "a,2\r\nb,1\r\nc,", "3\r\n", "a,4\r\na,x\r\n")
		feed, file, err := recording.Follow(t.Context(), r, recording.Options{})
		if feed == nil {
			t.Fatalf("got the file %v and error %v, want a feed", file, err)
		}
		if read := strings.Join(feed.Describe().Source.Read, "; "); !strings.Contains(read, "milliseconds") {
			t.Errorf("the account is %q", read)
		}
		var got []string
		err = feed.Each(t.Context(), func(times []int64, labels []string) error {
			got = append(got, fmt.Sprint(time.Since(start), times, labels))
			return nil
		})
		if want := "[1.25s [2000000 1000000] [a b] 2s [3000000] [c] 3s [4000000] [a]]"; fmt.Sprint(got) != want {
			t.Errorf("got %v, want %v", got, want)
		}
		wantError(t, err, "standard input: line 6")
	})
}

func TestFollowReadsTheRestWhole(t *testing.T) {
	packed := string(load(t, fixturePath("pandas.csv.gz")))
	for name, c := range map[string]struct {
		pieces []string
		spikes int64
	}{
		"unsorted": {[]string{"0.5,1\n9.5,1\n0.7,2\n", "8.5,2\n"}, 4},
		"columns":  {[]string{"a,b\n0.1,0.2\n0.3,0.4\n", "0.5,\n"}, 5},
		"wells":    {[]string{"well,time\nA1,0.5\n", "A1,0.6\n"}, 2},
		"gzip":     {[]string{packed[:40], packed[40:]}, 13},
	} {
		synctest.Test(t, func(t *testing.T) {
			feed, file, err := recording.Follow(t.Context(), slowPipe(t, c.pieces...), recording.Options{})
			if file == nil || file.Runs[0].Describe().Source.Spikes != c.spikes {
				t.Fatalf("%s: got the feed %v and error %v, want a file of %d spikes", name, feed, err, c.spikes)
			}
			_ = file.Close()
		})
	}
	if _, file, err := recording.Follow(t.Context(), strings.NewReader("0.5,1\n"), recording.Options{}); file == nil {
		t.Errorf("an input that ends at once: got the error %v, want a file", err)
	}
}

func TestFollowStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		_, _, err := recording.Follow(t.Context(), slowPipe(t, "t,unit\n"+strings.Repeat("30000,1\n", 30), ""), recording.Options{})
		wantError(t, err, "give --sample-rate or --time-unit")
		if time.Since(start) >= time.Second {
			t.Error("the question waited for the pipe to close")
		}

		feed, _, err := recording.Follow(t.Context(), slowPipe(t, "0.5 1\n", "0.6 1\n"), recording.Options{})
		if feed == nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		if err := feed.Each(ctx, func([]int64, []string) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v after cancelling", err)
		}
	})
}
