// Package fit estimates how close spiking activity is to criticality: tail fits with their tests, the Hawkes process
// of a pooled spike train, multistep regression, the crackling relation, shape collapse and kappa.
//
// The estimators know nothing of streams, files or clocks, and equal inputs give equal results. docs/scaling.md and
// docs/verdict.md define them.
package fit
