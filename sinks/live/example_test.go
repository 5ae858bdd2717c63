package live_test

import (
	"context"
	"fmt"
	"net/http/httptest"

	"github.com/spikefall/spikefall/sinks/live"
)

// idle is a Backend with one run that has not started.
type idle struct{}

func (idle) Result(context.Context, string) ([]byte, error) { return nil, live.ErrNoRun }
func (idle) Recent(context.Context, string) ([]byte, error) { return nil, live.ErrNoRun }

func (idle) Runs(context.Context) ([]live.Status, error) {
	return []live.Status{{Run: "rig1", State: "waiting"}}, nil
}

func ExampleHandler() {
	handler := live.Handler(idle{}, live.Options{})

	answer := httptest.NewRecorder()
	handler.ServeHTTP(answer, httptest.NewRequest("GET", "http://localhost/api/runs", nil))
	fmt.Println(answer.Body)
	// Output:
	// [{"run":"rig1","state":"waiting","spikes":0,"avalanches":0,"late_spikes":0,"rejected_messages":0,"idle_s":0,"sigma":null,"regime":"","model":""}]
}
