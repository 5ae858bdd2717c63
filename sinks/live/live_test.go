package live_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/spikefall/spikefall/sinks/live"
)

// store is a Backend that holds what a test puts in it.
type store struct {
	sync.Mutex
	runs    map[string]live.Status
	answers map[string][]byte
	asked   []string
	err     error
}

func newStore() *store { return &store{runs: map[string]live.Status{}, answers: map[string][]byte{}} }

func (s *store) put(t *testing.T, status live.Status, result, recent any) {
	t.Helper()
	s.Lock()
	defer s.Unlock()
	s.runs[status.Run] = status
	for part, value := range map[string]any{"/result": result, "/recent": recent} {
		if value == nil {
			continue
		}
		var err error
		if s.answers[status.Run+part], err = json.Marshal(value); err != nil {
			t.Fatal(err)
		}
	}
}

func (s *store) Runs(context.Context) ([]live.Status, error) {
	s.Lock()
	defer s.Unlock()
	return slices.Collect(maps.Values(s.runs)), s.err
}

func (s *store) get(key string) ([]byte, error) {
	s.Lock()
	defer s.Unlock()
	if s.asked = append(s.asked, key); s.answers[key] == nil {
		return nil, fmt.Errorf("%s: %w", key, live.ErrNoRun)
	}
	return s.answers[key], s.err
}

func (s *store) Result(_ context.Context, run string) ([]byte, error) { return s.get(run + "/result") }
func (s *store) Recent(_ context.Context, run string) ([]byte, error) { return s.get(run + "/recent") }

// request calls the handler directly, with no socket. Headers come as name and value in turn.
func request(h http.Handler, method, url string, headers ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, url, nil), httptest.NewRecorder()
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	h.ServeHTTP(w, r)
	return w
}

func TestAnswers(t *testing.T) {
	s := newStore()
	h := live.Handler(s, live.Options{})
	expect := func(path string, code int, body string) {
		t.Helper()
		w := request(h, "GET", "http://localhost"+path)
		if w.Code != code || !strings.Contains(w.Body.String(), body) {
			t.Errorf("%s: got %d %.200q, want %d with %q", path, w.Code, w.Body, code, body)
		}
		if policy := w.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s has the policy %q", path, policy)
		}
	}
	expect("/", 200, "<canvas")
	expect("/api/runs", 200, "[]")
	s.put(t, live.Status{Run: "day10"}, map[string]any{"summary": 1}, 7)
	s.put(t, live.Status{Run: "day9"}, nil, nil)
	expect("/api/runs", 200, `[{"run":"day9"`)
	expect("/api/runs/day10/recent", 200, "7")
	expect("/api/runs/day10/result", 200, `{"summary":1}`)
	expect("/api/runs/day10/view", 503, "cannot be read")
	expect("/api/runs/day9/view", 404, "no such run")
	expect("/page/live.js", 404, "")

	s.asked = nil
	for _, name := range []string{"a.b", "*", "%3E", "..%2Fx", "a%20b"} {
		expect("/api/runs/"+name+"/result", 404, "no such run")
	}
	if s.asked != nil {
		t.Errorf("the backend was asked for %q", s.asked)
	}
	s.err = errors.New("the broker is away")
	expect("/api/runs", 503, "the broker is away")
}

func TestGuard(t *testing.T) {
	ok := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok") })
	options := live.Options{Hosts: []string{"Rig.test:80", ""}, Extra: map[string]http.Handler{"/healthz": ok, "/metrics": ok}}
	open := live.Handler(newStore(), options)
	options.Token = "s3cret"
	locked := live.Handler(newStore(), options)
	for _, c := range []struct {
		handler                    http.Handler
		method, url, authorization string
		want                       int
	}{
		{open, "GET", "http://127.0.0.1:8080/", "", 200},
		{open, "HEAD", "http://[::1]:8080/", "", 200},
		{open, "GET", "http://LOCALHOST./metrics", "", 200},
		{open, "GET", "http://rig.test:8080/", "", 200},
		{open, "GET", "http://other.test/", "", 403},
		{open, "GET", "http://localhost.other.test/healthz", "", 403},
		{open, "GET", "http://192.0.2.1/", "", 403},
		{open, "POST", "http://localhost/api/runs", "", 405},
		{open, "DELETE", "http://localhost/metrics", "", 405},
		{locked, "GET", "http://localhost/", "", 401},
		{locked, "GET", "http://localhost/metrics", "", 401},
		{locked, "GET", "http://localhost/healthz/../api/runs", "", 401},
		{locked, "GET", "http://localhost/?token=s3cre", "", 401},
		{locked, "GET", "http://localhost/api/runs", "Bearer s3cret2", 401},
		{locked, "GET", "http://localhost/api/runs", "Basic s3cret", 401},
		{locked, "GET", "http://localhost/healthz", "", 200},
		{locked, "GET", "http://localhost/metrics?token=s3cret", "", 200},
		{locked, "GET", "http://192.0.2.1:8080/api/runs", "bearer s3cret", 200},
		{locked, "GET", "http://other.test/api/runs", "Bearer s3cret", 403},
	} {
		if w := request(c.handler, c.method, c.url, "Authorization", c.authorization); w.Code != c.want {
			t.Errorf("%s %s with %q: got %d, want %d", c.method, c.url, c.authorization, w.Code, c.want)
		}
	}

	w := request(locked, "GET", "http://localhost:8080/?token=s3cret")
	cookie, err := http.ParseSetCookie(w.Header().Get("Set-Cookie"))
	if err != nil || w.Code != 303 || w.Header().Get("Location") != "./" || !cookie.HttpOnly || strings.Contains(cookie.Value, "s3cret") {
		t.Fatalf("the exchange gave %d %v (%v)", w.Code, w.Header(), err)
	}
	for value, want := range map[string]int{cookie.Value: 200, cookie.Value[1:]: 401, "": 401} {
		if w := request(locked, "GET", "http://localhost:8080/api/runs", "Cookie", cookie.Name+"="+value); w.Code != want {
			t.Errorf("the cookie %q: got %d, want %d", value, w.Code, want)
		}
	}
}
