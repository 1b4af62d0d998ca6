package lab

import (
	"fmt"
	"strings"
)

// awaitMgmtd waits until mgmtd has handed a daemon its configuration. From FRR 10
// it does so 50 ms after the daemon connects, and refuses what is typed meanwhile.
func (f *FRR) awaitMgmtd(daemon string) error {
	mgmtd := f.daemons["mgmtd"]
	if mgmtd == nil || daemon != "zebra" && daemon != "staticd" {
		return nil
	}
	if recent, err := f.mgmtdIsAtLeast(10, 0); !recent {
		return err
	}
	// mgmtd has no word for "done", so this follows its steps in their order.
	steps := []struct {
		command, text string
		shown         bool
	}{
		{"show mgmt backend-adapter all", daemon, true},
		{"show event timers", "be_adapter_conn_init", false},
		{"show mgmt transaction all", "Total: 0", true},
	}
	return mgmtd.await(func() error {
		for _, step := range steps {
			answer, err := f.Query("mgmtd", step.command)
			if err != nil {
				return err
			}
			if strings.Contains(answer, step.text) != step.shown {
				return fmt.Errorf("it has yet to configure %s; %s:\n%s", daemon, step.command, answer)
			}
		}
		return nil
	})
}

func (f *FRR) mgmtdIsAtLeast(major, minor int) (bool, error) {
	version, err := f.Query("mgmtd", "show version")
	if err != nil {
		return false, err
	}
	var hasMajor, hasMinor int
	if _, err := fmt.Sscanf(version, "FRRouting %d.%d", &hasMajor, &hasMinor); err != nil {
		return false, fmt.Errorf("mgmtd's release in %q: %w", version, err)
	}
	return hasMajor > major || hasMajor == major && hasMinor >= minor, nil
}
