package e2e

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

var (
	kills    = flag.Int("kills", 4, "how many processes TestKills kills in each of its two layouts")
	killSeed = flag.Uint64("kill-seed", 1, "seed of the victims and the moments")
)

// TestKills ends real processes with SIGKILL at random moments, and expects every table, summary and feed to be
// that of an undisturbed run, bit for bit.
func TestKills(t *testing.T) {
	want := undisturbed(t)
	for i, layout := range []string{"one process", "separate roles"} {
		t.Run(layout, func(t *testing.T) {
			t.Parallel()
			var s *service
			var stages []*process
			if i == 0 {
				s = serve(t)
				stages = []*process{s.process, s.process}
			} else {
				s = serve(t, "--role", "broker")
				stages = []*process{s.process, s.join("processor"), s.join("archiver"), s.join("processor,archiver")}
			}
			const pause = 700 * time.Millisecond // on average
			w := startWorkload(t, s.url, "", time.Duration(*kills)*pause)
			random := rand.New(rand.NewPCG(*killSeed, uint64(i)))
			for range *kills {
				time.Sleep(time.Duration(random.Int64N(int64(2 * pause))))
				w.revive()
				victims := slices.DeleteFunc(slices.Concat(stages, w.publishers), func(p *process) bool {
					if !p.running() && p.args[0] == "serve" {
						t.Fatal("a service ended by itself")
					}
					return !p.running()
				})
				victim := victims[random.IntN(len(victims))]
				victim.kill()
				victim.restart()
			}
			got := w.finish(s.out)
			want.check(t, got)
			for _, run := range workloadRuns {
				if succeed(t, "tap", run, "--nats", s.url, "--from", "start") != want[run]["feed"] {
					t.Errorf("run %s: the feed differs when it is read again", run)
				}
			}
		})
	}
}
