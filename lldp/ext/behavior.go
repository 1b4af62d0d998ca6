package ext

import (
	"maps"
	"strconv"
)

// behaviors are the SRv6 endpoint behaviours of RFC 8986 that Linux implements.
var behaviors = map[string]uint16{
	"End": 1, "End.X": 5, "End.T": 9, "End.B6.Encaps": 14, "End.DX6": 16, "End.DX4": 17,
	"End.DT6": 18, "End.DT4": 19, "End.DT46": 20, "End.DX2": 21,
}

// Behaviors returns IANA's numbers of the common endpoint behaviours, by name.
func Behaviors() map[string]uint16 { return maps.Clone(behaviors) }

// BehaviorName returns the name of the SID's behaviour, or else its number.
func (e EndSID) BehaviorName() string {
	for name, number := range behaviors {
		if number == e.Behavior {
			return name
		}
	}
	return strconv.Itoa(int(e.Behavior))
}

// MSDNames returns the names of the SRv6 MSD types (RFC 9352 section 4).
func MSDNames() map[uint8]string {
	return map[uint8]string{41: "max_segments_left", 42: "max_end_pop", 44: "max_h_encaps", 45: "max_end_d"}
}
