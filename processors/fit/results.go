package fit

// Tail is a power law p(x) ∝ x^(−Alpha) fitted to the values from Xmin on, with its tests.
type Tail struct {
	N        int64    `json:"n"` // all values, also those outside the fitted range
	Discrete bool     `json:"discrete"`
	Tick     float64  `json:"tick_s,omitempty"` // the sampling period of durations, which are then discrete
	Xmin     float64  `json:"xmin"`
	Xmax     *float64 `json:"xmax"` // nil if there is no upper bound
	Alpha    float64  `json:"alpha"`
	AlphaSE  float64  `json:"alpha_se"` // standard error at this Xmin
	NTail    int64    `json:"n_tail"`   // values in the fitted range
	Span     float64  `json:"span"`     // the largest of them over Xmin
	KS       float64  `json:"ks"`       // Kolmogorov–Smirnov distance in the fitted range

	// P is the bootstrap's estimate of how often a true power law fits no better. It is nil without a bootstrap.
	P          *float64 `json:"p"`
	PReason    string   `json:"p_reason,omitempty"`
	Replicates int      `json:"replicates"` // how many were drawn

	// Rejected says that the pure power law does not hold: P is at most 0.1, or an alternative is significantly better.
	Rejected   bool   `json:"rejected"`
	Conclusion string `json:"conclusion"` // the same in a sentence

	Cutoff       *Cutoff       `json:"cutoff"`
	CutoffReason string        `json:"cutoff_reason,omitempty"`
	Alternatives []Alternative `json:"alternatives"`
}

// Cutoff is a power law with exponential cutoff, p(x) ∝ x^(−Alpha)·exp(−Lambda·x), fitted to the range of a Tail.
type Cutoff struct {
	Alpha    float64 `json:"alpha"`
	AlphaSE  float64 `json:"alpha_se"`
	Lambda   float64 `json:"lambda"`
	LambdaSE float64 `json:"lambda_se"`
	Scale    float64 `json:"scale"` // 1/Lambda: for sizes, s_c
	ScaleSE  float64 `json:"scale_se"`
	// Sigma is the branching parameter below 1 whose Borel law has this cutoff. It is nil unless the values are counts.
	Sigma   *float64 `json:"sigma,omitempty"`
	SigmaSE *float64 `json:"sigma_se,omitempty"`
}

// Law names a family of distributions.
type Law string

// The laws that are fitted to a tail.
const (
	LawPower       Law = "power law"
	LawCutoff      Law = "power law with cutoff"
	LawLognormal   Law = "lognormal"
	LawExponential Law = "exponential"
	LawBorel       Law = "Borel"
)

// Alternative is another law fitted to the range of a Tail, and compared with the power law.
type Alternative struct {
	Law        Law                `json:"law"`
	Parameters map[string]float64 `json:"parameters,omitempty"`
	Test       *Comparison        `json:"test"` // the power law first, this law second; nil if it cannot be fitted
	Reason     string             `json:"test_reason,omitempty"`
}

// Comparison is a likelihood-ratio test between two laws.
type Comparison struct {
	Ratio  float64  `json:"log_ratio"`   // the first law's log-likelihood minus the second's
	Z      *float64 `json:"z,omitempty"` // Vuong's statistic; nil where one law contains the other
	P      float64  `json:"p"`
	Better string   `json:"better"` // the name of the better law where P is below 0.05, or "neither"
}

// Multistep is a multistep regression: the slopes r_k of activity on the activity k steps before, fitted with
// Amplitude·m^k + Offset.
type Multistep struct {
	M   float64 `json:"m"`     // per bin of the run: exp(−bin/Tau)
	Tau float64 `json:"tau_s"` // autocorrelation time

	// The 95% block-bootstrap intervals, or nil with a reason. TauHigh alone is nil if MHigh reaches 1.
	MLow           *float64 `json:"m_low"`
	MHigh          *float64 `json:"m_high"`
	TauLow         *float64 `json:"tau_low_s"`
	TauHigh        *float64 `json:"tau_high_s"`
	IntervalReason string   `json:"interval_reason,omitempty"`

	Step      float64 `json:"step_s"` // the bin, or a multiple of it where the activity decays slowly
	Lags      int     `json:"lags"`
	R1        float64 `json:"r1"` // the one-step slope, which subsampling biases down
	Amplitude float64 `json:"amplitude"`
	Offset    float64 `json:"offset"`
	R2        float64 `json:"r_squared"` // share of the slopes' variance that the curve explains
}

// Crackling is the growth of mean size with duration, ⟨S⟩ = Prefactor·T^Gamma, with T in bins.
type Crackling struct {
	Gamma     float64 `json:"gamma"`
	GammaSE   float64 `json:"gamma_se"`
	Prefactor float64 `json:"prefactor"`
	MinBins   float64 `json:"min_bins"` // the range fitted
	MaxBins   float64 `json:"max_bins"`

	// Predicted is (duration exponent − 1)/(size exponent − 1), and DCC its distance from Gamma. Both are nil
	// unless each exponent comes from a tail that spans a factor of ten.
	Predicted *float64 `json:"predicted_gamma"`
	DCC       *float64 `json:"dcc"`
	DCCReason string   `json:"dcc_reason,omitempty"`
}

// Collapse is the exponent under which the mean profiles of avalanches of different durations agree best.
type Collapse struct {
	Gamma     float64 `json:"gamma"`
	Error     float64 `json:"error"`     // mean variance between the scaled profiles, over their squared span
	Durations int     `json:"durations"` // how many were used
	MinBins   int     `json:"min_bins"`
	MaxBins   int     `json:"max_bins"`
}
