package fit

// WindowFit estimates σ in consecutive windows of a spike train. Each window has a Hawkes fit of its own, on all its
// spikes or a sample of about 8,000, and inherits the excitation that earlier windows left behind. The results do not
// depend on how the spikes are batched. The zero value is ready to use, and it can be encoded with encoding/gob.
type WindowFit struct{ state windowFitState }

type windowFitState struct {
	Sample stretchSample
	Past   spikeGroups // the spikes of earlier windows, as seen from the last of them
	Last   int64       // its time
}

// Add appends spikes to the current window. Times are in nanoseconds and in order, also from one call and one window
// to the next. The slice is not kept.
func (w *WindowFit) Add(times []int64) { w.state.Sample.add(times, windowShape) }

// Close ends the current window, which was observed from start to stop, and begins the next. It returns σ with its 95%
// interval; ok is false if the window has too few spikes for that.
func (w *WindowFit) Close(start, stop int64) (sigma, low, high float64, ok bool) {
	s := &w.state.Sample
	if s.Spikes == 0 {
		return 0, 0, 0, false
	}
	if enoughForHawkes(s.Spikes) == nil {
		start, stop = min(start, s.First), max(stop, s.Last)
		lead := stretch{
			From: start, History: w.state.Past, Wait: float64(max(0, start-w.state.Last)) * 1e-9,
			Gaps: []float32{float32(float64(s.First-start) * 1e-9)},
		}
		l := s.likelihood(lead, float64(stop-s.Last)*1e-9)
		l.unknownPast = len(lead.History.Count) == 0
		if h, err := l.fit(); err == nil {
			sigma, low, high, ok = h.Sigma, h.SigmaLow, h.SigmaHigh, true
		}
	}
	s.History.push(s.Open)
	w.state = windowFitState{
		Sample: stretchSample{History: s.History, Open: s.Open[:0]},
		Past:   s.History.groups(), Last: s.History.Last,
	}
	return sigma, low, high, ok
}

// GobEncode implements gob.GobEncoder.
func (w WindowFit) GobEncode() ([]byte, error) { return encodeState(w.state) }

// GobDecode implements gob.GobDecoder.
func (w *WindowFit) GobDecode(data []byte) error { return decodeState(data, &w.state) }
