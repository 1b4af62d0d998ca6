package doctor

import (
	"testing"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/model"
)

func TestOutputOfACheckCannotPassForTheDaemonsWords(t *testing.T) {
	for reason, isFault := range map[string]bool{
		model.ReasonNoCheckResult:                                     false,
		model.ReasonRecovering + "1 of the 2 runs that rise asks for": false,
		model.ReasonCheckFails + "exit status 1: no result yet":       true,
		model.ReasonCheckFails + "exit status 1: it is recovering":    true,
	} {
		found := new(exam).healthStage(&flow{announcement: &apiv1.Announcement{Reason: reason}}).findings
		if len(found) != 1 || hasFault(found) != isFault {
			t.Errorf("%q gives %+v", reason, found)
		}
	}
}
