package config

import (
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

var (
	routeProtocol = iprouteName[uint8]("rt_protos", 0, math.MaxUint8, map[string]uint8{
		"kernel": 2, "boot": 3, "static": 4, "ra": 9, "zebra": 11, "bird": 12, "dhcp": 16, "keepalived": 18,
		"babel": 42, "bgp": 186, "isis": 187, "ospf": 188, "rip": 189,
	})
	routeTable = iprouteName[uint32]("rt_tables", 1, math.MaxUint32, map[string]uint32{"default": 253, "main": 254, "local": 255})
)

// iprouteName takes a number, or a name as ip(8) would: from its files, or built in.
func iprouteName[T uint8 | uint32](file string, least, most int64, builtIn map[string]T) parser[T] {
	return func(value any) (T, error) {
		name, isText := value.(string)
		if n, err := strconv.ParseInt(strings.TrimSpace(name), 10, 64); err == nil {
			value, isText = n, false
		}
		if !isText {
			return integer[T](least, most)(value)
		}
		names := maps.Clone(builtIn)
		for _, dir := range [...]string{"/usr/lib/iproute2", "/usr/share/iproute2", "/etc/iproute2"} {
			more, _ := filepath.Glob(filepath.Join(dir, file+".d", "*.conf")) // the pattern is sound
			for _, path := range append([]string{filepath.Join(dir, file)}, more...) {
				readNames(path, names)
			}
		}
		n, known := names[strings.TrimSpace(name)]
		if !known || int64(n) < least {
			return 0, fmt.Errorf("%s is not in /etc/iproute2/%s; give its number instead", quote(name), file)
		}
		return n, nil
	}
}

func readNames[T uint8 | uint32](path string, names map[string]T) {
	b, _ := os.ReadFile(path) // most of them do not exist
	for line := range strings.Lines(string(b)) {
		if words := strings.Fields(line); len(words) >= 2 {
			if n, err := strconv.ParseUint(words[0], 0, 32); err == nil {
				// FRR's file names a second "static". Like ip, take the lowest.
				if known, ok := names[words[1]]; !ok || T(n) < known {
					names[words[1]] = T(n)
				}
			}
		}
	}
}
