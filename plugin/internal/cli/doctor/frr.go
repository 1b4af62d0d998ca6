package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"time"

	"lldproute/config"
	"lldproute/frr/vty"
	"lldproute/plugin/internal/support/frrload"
)

// frr asks FRR's daemons by their vty sockets, with one session each.
type frr struct {
	dial     func(daemon string) *session
	sessions map[string]*session
	// answers has the results of show, and decoded those of showBGP.
	answers map[string]string
	decoded map[string]any
}

// session is empty but for err if the daemon does not answer.
type session struct {
	client  *vty.Client
	running string
	byStart map[string][]configLine
	err     error
}

var errSilent = errors.New("it does not answer")

func newFRR(ctx context.Context, cfg *config.Config) *frr {
	return &frr{sessions: map[string]*session{}, answers: map[string]string{}, decoded: map[string]any{}, dial: func(daemon string) *session {
		if daemon == "mgmtd" {
			frrload.Await(ctx, cfg.FRR.RunDir)
		}
		ctx, cancel := context.WithCancelCause(ctx)
		defer time.AfterFunc(patience, func() { cancel(errSilent) }).Stop()
		s := &session{}
		if s.client, s.err = vty.Dial(ctx, cfg.FRR.VTYSocket(daemon)); s.err == nil {
			s.running, s.err = s.client.Run("show", "running-config")
		}
		if s.err != nil && ctx.Err() != nil {
			s.err = context.Cause(ctx)
		}
		return s
	}}
}

func (r *frr) session(daemon string) *session {
	if r.sessions[daemon] == nil {
		r.sessions[daemon] = r.dial(daemon)
	}
	return r.sessions[daemon]
}

func (r *frr) close() {
	for _, s := range r.sessions {
		if s.client != nil {
			_ = s.client.Close()
		}
	}
}

func (s *session) runs() bool { return s.err == nil }

func (s *session) isDenied() bool { return errors.Is(s.err, fs.ErrPermission) }

// hasFailed is true of a daemon that is frozen, or has left its socket behind.
func (s *session) hasFailed() bool {
	return errors.Is(s.err, errSilent) || errors.Is(s.err, syscall.ECONNREFUSED)
}

// ask runs a show command.
func (r *frr) ask(daemon string, words ...string) (string, error) {
	s := r.session(daemon)
	if !s.runs() {
		return "", s.err
	}
	return s.client.Run(append([]string{"show"}, words...)...)
}

// show asks once, however many prefixes need the answer.
func (r *frr) show(daemon string, words ...string) (string, error) {
	key := daemon + " " + strings.Join(words, " ")
	if text, known := r.answers[key]; known {
		return text, nil
	}
	text, err := r.ask(daemon, words...)
	if err == nil {
		r.answers[key] = text
	}
	return text, err
}

// showBGP is show for bgpd's JSON.
func showBGP[T any](r *frr, vrf string, words ...string) (value T, err error) {
	words = slices.Concat([]string{"bgp", "vrf", vrf}, words, []string{"json"})
	key := strings.Join(words, " ")
	if value, known := r.decoded[key].(T); known {
		return value, nil
	}
	text, err := r.ask("bgpd", words...)
	if err == nil {
		err = json.Unmarshal([]byte(text), &value)
	}
	if err == nil {
		r.decoded[key] = value
	}
	return value, err
}

func familyWord(addr netip.Addr) string {
	if addr.Is4() {
		return "ip"
	}
	return "ipv6"
}

// undo returns the lines that remove each line of configuration that starts with one of some texts.
// Since FRR 9, mgmtd has those of staticd and some of zebra's.
func (r *frr) undo(daemon string, starts ...string) (lines []string) {
	for _, start := range starts {
		for _, s := range []*session{r.session(daemon), r.session("mgmtd")} {
			for _, line := range s.linesFrom(start) {
				switch {
				case slices.Contains(lines, "no "+line.text):
				case line.vrf == "":
					lines = append(lines, "no "+line.text)
				default:
					lines = append(lines, line.vrf, "no "+line.text, "exit-vrf")
				}
			}
		}
	}
	return lines
}

// configLine is a line of the running configuration, and the one that opens its VRF, if any.
type configLine struct{ text, vrf string }

// linesFrom returns the lines that start with three words and have more.
func (s *session) linesFrom(start string) []configLine {
	if s.byStart == nil {
		s.byStart = map[string][]configLine{}
		vrf := ""
		for line := range strings.Lines(s.running) {
			if strings.HasPrefix(line, "vrf ") {
				vrf = strings.TrimSpace(line)
			} else if line[0] != ' ' {
				vrf = ""
			}
			if words := strings.Fields(line); len(words) > 3 {
				key := strings.Join(words[:3], " ")
				s.byStart[key] = append(s.byStart[key], configLine{strings.TrimSpace(line), vrf})
			}
		}
	}
	return s.byStart[start]
}

// staticRoute returns the lines that remove the static route to a prefix, if there is just one.
func (r *frr) staticRoute(prefix netip.Prefix) []string {
	lines := r.undo("staticd", familyWord(prefix.Addr())+" route "+prefix.String())
	if len(lines) == 1 || len(lines) == 3 && lines[2] == "exit-vrf" {
		return lines
	}
	return nil
}

// zebraFilter reports a route-map between zebra and the kernel, for a route of a protocol that has not got there.
func (r *frr) zebraFilter(addr netip.Addr, protocol string) []Finding {
	start := familyWord(addr) + " protocol "
	for _, line := range r.undo("zebra", start+protocol, start+"any") {
		if line, isFilter := strings.CutPrefix(line, "no "); isFilter {
			return []Finding{fault("zebra keeps routes of %s out of the kernel, by '%s'", protocol, line).fix("permit the prefix in that route-map")}
		}
	}
	return nil
}
