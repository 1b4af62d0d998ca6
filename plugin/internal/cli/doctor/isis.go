package doctor

import (
	"regexp"
	"strings"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/model"
)

var isisInstance = regexp.MustCompile(`(?m)^router isis ([\w.-]+)$`)

// checkISIS is for our own adjacency with isisd.
func (e *exam) checkISIS(output *apiv1.Output) (found []Finding) {
	isisd, link := e.frr.session("isisd"), e.cfg.ISIS.Interface
	instance := "NAME"
	if match := isisInstance.FindStringSubmatch(isisd.running); match != nil {
		instance = match[1]
	}
	for text := range strings.SplitSeq(output.GetDetail(), model.ProblemSeparator) {
		f := advised("IS-IS on "+link+": ", text, "see journalctl -u lldproute")
		if strings.Contains(f.Fix, "point-to-point") || strings.Contains(f.Fix, "isis metric 0") {
			if f.Fix = vtysh(model.ISISStanza(link, instance)...); !isisd.runs() {
				f.Fix = "set isisd=yes in /etc/frr/daemons and restart frr, unless isisd runs; then " + f.Fix
			}
		}
		found = append(found, f)
	}
	return found
}
