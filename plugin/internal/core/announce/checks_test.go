package announce

import (
	"strconv"
	"strings"
	"testing"

	"lldproute/plugin/internal/model"
)

func TestReasonIsThePresentOneAndHasNoEffects(t *testing.T) {
	a := newAnnouncer()
	order := configure(t, a, checked+"fail_metric = 200\n")[0]
	a.ApplyResult(CheckResult{CheckOrder: order, Failure: "refused"})
	a.TakeChanged()
	logged := len(*a.log.Lines)
	for i := range 10 {
		failure := "attempt " + strconv.Itoa(i)
		want := failure
		if i == 5 {
			failure, want = "", "it is recovering, and has passed 1 of the 2 runs"
		}
		verdict := a.ApplyResult(CheckResult{CheckOrder: order, Failure: failure})
		if got := a.CheckProblem(service); !strings.HasPrefix(got, "health check fails: "+want) {
			t.Errorf("the reason is %q, want %q", got, want)
		}
		// A verdict is what gets saved, and a changed prefix is what gets sent.
		if changed, _ := a.TakeChanged(); verdict != model.NoVerdict || len(changed) > 0 || len(*a.log.Lines) > logged {
			t.Errorf("run %d made the verdict %q, changed %v and logged %v", i, verdict, changed, (*a.log.Lines)[logged:])
		}
	}
}
