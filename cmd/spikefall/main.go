// Command spikefall streams simulated or recorded spikes through NATS, cuts them into avalanches, archives them as
// Parquet and compares them with theory.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/pprof"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/spikefall/spikefall/internal/version"
)

// commands holds a constructor for each command. A command's file adds its own.
var commands []func() *cobra.Command

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)   // a second Ctrl-C ends the program at once
	signal.Ignore(syscall.SIGPIPE) // so that temporary files are still removed

	if path := os.Getenv("SPIKEFALL_CPU_PROFILE"); path != "" { // see docs/performance.md
		file, err := os.Create(path)
		if err == nil {
			err = pprof.StartCPUProfile(file)
		}
		if err != nil {
			fmt.Fprintln(os.Stderr, "spikefall: $SPIKEFALL_CPU_PROFILE:", err)
			return 1
		}
		defer pprof.StopCPUProfile()
	}

	root := &cobra.Command{
		Use:   "spikefall",
		Short: "Neuronal avalanches from simulated or recorded spikes, live",
		Example: `  spikefall simulate               grow a network into criticality and analyse it
  spikefall analyze session.nwb    do the same for a recording
  spikefall simulate --live        watch it happen`,
		Version:       version.Number(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(suggestFlag)
	started := false // what fails before a command starts is misuse
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }
	for _, command := range commands {
		root.AddCommand(command())
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil || errors.Is(err, syscall.EPIPE) { // a reader such as head has had enough
		return 0
	}
	message := strings.Join(strings.Fields(oneLine(err.Error())), " ")
	if !started {
		message += fmt.Sprintf("; see '%s --help'", cmd.CommandPath())
	}
	fmt.Fprintln(os.Stderr, "spikefall:", message)
	if !started || errors.As(err, new(misuse)) {
		return 2
	}
	return 1
}
