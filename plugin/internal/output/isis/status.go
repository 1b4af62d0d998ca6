package isis

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"lldproute/plugin/internal/model"
	"lldproute/plugin/internal/output/isis/speaker"
)

// report words the speaker's state for show outputs and the log.
func (s *session) report(status speaker.Status) {
	// A remark does not keep the set from being used.
	var problems, remarks []string
	for _, p := range status.Problems {
		text := p.String()
		if p.Kind == speaker.NoHello || p.Kind == speaker.NoAdjacency {
			text += ": " + strings.Join(model.ISISStanza(s.cfg.Interface, "NAME"), " / ")
		}
		if p.Kind == speaker.NonzeroMetric {
			remarks = append(remarks, text)
		} else {
			problems = append(problems, text)
		}
	}
	if s.leftOut > 0 {
		problems = append(problems, fmt.Sprintf("the LSP set is full, and has no room for %d of the locators and pairs; announce fewer, or redistribute them", s.leftOut))
	}
	switch router, ready := s.speaker.Router(); {
	case len(problems) > 0:
		s.link.Down(errors.New(strings.Join(problems, model.ProblemSeparator)))
	case ready:
		var levels []string
		for _, level := range router.Levels {
			levels = append(levels, strconv.Itoa(int(level)))
		}
		detail := fmt.Sprintf("adjacent to %s on %s, level %s", router.System, s.cfg.Interface, strings.Join(levels, " and "))
		if router.Topologies != nil {
			detail += ", multi-topology"
		}
		if len(router.Levels) > 1 {
			remarks = append(remarks, `FRR 10 keeps its route to a prefix that leaves both levels at once; give the interface "isis circuit-type level-2-only"`)
		}
		s.link.Up(strings.Join(append([]string{detail}, remarks...), model.ProblemSeparator))
	case s.link.Status().Connected:
		s.link.Down(errors.New("the adjacency is forming"))
	}
}
