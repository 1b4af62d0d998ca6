// Package cli is the command line.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/spf13/cobra"

	"lldproute/config"
	"lldproute/plugin/internal/support/inert"
)

// version is set by the linker.
var version = "devel"

// The exit statuses.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// failure is an error of a command that was called rightly. Any other is wrong usage.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// usageError is wrong usage that only shows once the command runs.
type usageError struct{ error }

// Main runs a command line and returns its exit status.
func Main(args []string) int {
	root := Command()
	root.SetArgs(args)
	cmd, err := root.ExecuteC()
	if err == nil {
		return exitDone
	}
	for line := range strings.Lines(strings.TrimSpace(err.Error())) {
		fmt.Fprintln(os.Stderr, "lldproute:", inert.Text(strings.TrimSpace(line)))
	}
	if errors.As(err, new(failure)) {
		return exitFailed
	}
	fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitUsage
}

// app is the flags that all commands share.
type app struct {
	socket string
}

// allowAbbreviations lets the start of a command's name stand for it, if no other begins so. Cobra has only a global switch for that.
var allowAbbreviations = sync.OnceFunc(func() { cobra.EnablePrefixMatching = true })

// Command returns the tree of commands.
func Command() *cobra.Command {
	allowAbbreviations()
	a := &app{}
	root := group("lldproute", "Route a server's prefixes by LLDP instead of BGP",
		a.runCommand(), checkCommand(), a.reloadCommand(), a.flushCommand(), a.statusCommand(), a.showCommand(),
		a.announceCommand(), a.withdrawCommand(), a.drainCommand(), a.undrainCommand(), a.watchCommand(),
		a.doctorCommand(), decodeCommand(), demoCommand(), versionCommand())
	root.Long = `lldproute is a daemon and its command line. On a server it announces prefixes
in LLDP. On a router it turns them into routes in FRR.

Exit status: 0 done, 1 failed, 2 wrong usage.`
	root.SilenceErrors, root.SilenceUsage, root.Version = true, true, version
	root.PersistentFlags().StringVar(&a.socket, "socket", "", "the daemon's socket (default $LLDPROUTE_SOCKET, or "+config.DefaultSocket+")")
	return root
}

func (a *app) socketPath() string {
	return cmp.Or(a.socket, os.Getenv("LLDPROUTE_SOCKET"), config.DefaultSocket)
}

// group returns a command that is nothing without one of its children.
func group(use, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var names []string
		for _, child := range children {
			names = append(names, child.Name())
		}
		if len(args) == 0 {
			return fmt.Errorf("add one of: %s", strings.Join(names, ", "))
		}
		if begun := completions(cmd, args[0]); len(begun) > 1 {
			return fmt.Errorf("%q is ambiguous; use one of: %s", args[0], strings.Join(begun, ", "))
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("unknown command %q; did you mean %s?", args[0], near[0])
		}
		return fmt.Errorf("unknown command %q; use one of: %s", args[0], strings.Join(names, ", "))
	}
	cmd.AddCommand(children...)
	return cmd
}

// completions returns for each child its first name or alias that begins with a word.
func completions(cmd *cobra.Command, word string) (begun []string) {
	for _, child := range cmd.Commands() {
		names := append([]string{child.Name()}, child.Aliases...)
		if i := slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, word) }); i >= 0 {
			begun = append(begun, names[i])
		}
	}
	return begun
}

// action marks what run returns as a failure.
func action(run func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		if err == nil || errors.As(err, new(usageError)) {
			return err
		}
		return failure{err}
	}
}

// untilInterrupted returns a context that ends on Ctrl-C or SIGTERM.
func untilInterrupted(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
}
