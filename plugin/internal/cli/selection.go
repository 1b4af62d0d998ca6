package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/model"
)

// selection is what the flags and bare words of a show command ask for.
type selection struct {
	// These say what the command offers. Without states, any is accepted.
	byPort, byPrefix bool
	states           []string

	port, prefix, state string
	detail              bool
	asJSON              *bool
	// barePort is whether the port was a bare word, which may as well be a mistyped one.
	barePort bool
}

func routeStates() (names []string) {
	for _, state := range model.States() {
		names = append(names, state.String())
	}
	return names
}

func (s *selection) declare(cmd *cobra.Command, byState bool) {
	if s.byPrefix {
		cmd.Use += " [PREFIX|ADDRESS]"
		cmd.Flags().StringVar(&s.prefix, "prefix", "", "only this prefix and those inside it; an address finds the one that covers it")
	}
	if s.byPort {
		cmd.Use += " [PORT]"
		cmd.Flags().StringVarP(&s.port, "port", "p", "", "only this port, or those that match this glob")
	}
	if byState {
		cmd.Flags().StringVar(&s.state, "state", "", join(": ", "only those in this state", strings.Join(s.states, ", ")))
	}
	cmd.Use += " [detail]"
	cmd.Flags().BoolVarP(&s.detail, "detail", "d", false, "print every field")
	s.asJSON = jsonFlag(cmd, "print a JSON array")
}

// read takes in the bare words, which include those of vtysh, birdc and lldpcli, and checks the whole.
func (s *selection) read(words []string) error {
	barePrefix := false
	for i, word := range words {
		introduces := func(keywords ...string) bool { return i+1 < len(words) && slices.Contains(keywords, word) }
		switch {
		case word == "all", len(word) >= len("det") && strings.HasPrefix("details", word): //nolint:gocritic // the word is the abbreviation
			s.detail = true
		case word == "json":
			*s.asJSON = true
		case word == "brief", s.byPrefix && (word == "longer-prefixes" || introduces("for")), s.byPort && introduces("port", "ports", "interface"):
		case word == "summary":
			return errSummary
		case introduces("protocol"):
			return errors.New("only the routes from LLDP are listed here; vtysh has the others")
		case introduces("vrf"):
			return fmt.Errorf("every VRF is listed; leave out \"vrf %s\"", words[i+1])
		case s.byPrefix && looksLikePrefix(word):
			if barePrefix {
				return fmt.Errorf("%q is a second prefix; name one", word)
			}
			s.prefix, barePrefix = word, true
		case !s.byPort:
			return fmt.Errorf("unknown word %q; only detail or json can follow", word)
		case s.port != "":
			return fmt.Errorf("%q and %q are two ports; name one, or a glob", s.port, word)
		default:
			s.port, s.barePort = word, true
		}
	}
	if _, err := config.ParsePrefix(s.prefix); err != nil && s.prefix != "" {
		return err
	}
	s.state = strings.ReplaceAll(strings.ToLower(s.state), "-", " ")
	if s.state != "" && s.states != nil && !slices.Contains(s.states, s.state) {
		return fmt.Errorf("unknown state %q; use one of: %s", s.state, strings.Join(s.states, ", "))
	}
	return nil
}

// looksLikePrefix holds for a mistyped prefix too. No interface has a colon or a slash in its name.
func looksLikePrefix(word string) bool {
	_, err := config.ParsePrefix(word)
	return err == nil || strings.ContainsAny(word, ":/") || strings.Trim(word, "0123456789.") == ""
}

// checkBarePort keeps a mistyped word from giving an empty list.
func (s *selection) checkBarePort(ctx context.Context, c *apiv1.Client) error {
	if !s.barePort {
		return nil
	}
	status, err := c.GetStatus(ctx, &apiv1.GetStatusRequest{})
	matches := func(port *apiv1.Port) bool { return config.Globs{s.port}.Match(port.GetPort()) }
	if err != nil || slices.ContainsFunc(status.GetPorts(), matches) {
		return err
	}
	return usageError{fmt.Errorf("%q is no %sport that LLDP runs on; show ports lists those", s.port, when(s.byPrefix, "prefix, and no "))}
}
