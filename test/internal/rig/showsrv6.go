package rig

// Locator is a row of "show locators".
type Locator struct {
	Prefix    string `json:"prefix"`
	Port      string `json:"port"`
	Metric    uint32 `json:"metric"`
	Algorithm int    `json:"algorithm"`
	MTID      int    `json:"mt_id"`
	State     string `json:"state"`
	Reason    string `json:"reason"`
	SIDs      []SID  `json:"sids"`
	MSDs      []MSD  `json:"msds"`
}

// SID is one of a Locator's.
type SID struct {
	SID          string `json:"sid"`
	Behavior     int    `json:"behavior"`
	BehaviorName string `json:"behavior_name"`
}

// MSD is a maximum SID depth of a Locator's host.
type MSD struct {
	Type  int `json:"type"`
	Value int `json:"value"`
}

// WaitLocators waits until "show locators" has these rows and no others.
func (n *Node) WaitLocators(want ...Locator) {
	n.t.Helper()
	n.rig.Eventually(func() error { return Equal("locators of "+n.Name(), Show[Locator](n, "locators"), want) })
}

// Output is a row of "show outputs".
type Output struct {
	Name      string `json:"name"`
	Connected bool   `json:"connected"`
	Detail    string `json:"detail"`
	Backlog   int    `json:"backlog"`
}

// WaitOutput waits until "show outputs" has a row in this state, and returns it.
func (n *Node) WaitOutput(name string, connected bool) (row Output) {
	n.t.Helper()
	n.rig.Eventually(func() error {
		rows := Show[Output](n, "outputs")
		for _, row = range rows {
			if row.Name == name && row.Connected == connected {
				return nil
			}
		}
		return Equal("outputs of "+n.Name(), rows, []Output{{Name: name, Connected: connected}})
	})
	return row
}
