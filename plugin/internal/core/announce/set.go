package announce

import (
	"fmt"
	"slices"

	"lldproute/lldp/ext"
	"lldproute/plugin/internal/model"
)

// Set is one owner's prefixes, sorted and each once. It is never changed. A slice costs a
// large set a fraction of what a map does, and keeps the order that the wire needs.
type Set []ext.HostPrefix

func byPrefix(a, b ext.HostPrefix) int { return model.ComparePrefixes(a.Prefix, b.Prefix) }

// NewSet takes the list over. It fails if a prefix is there twice with different attributes.
func NewSet(list []ext.HostPrefix) (Set, error) {
	slices.SortFunc(list, byPrefix)
	list = slices.Compact(list)
	for i := 1; i < len(list); i++ {
		if list[i].Prefix == list[i-1].Prefix {
			return nil, fmt.Errorf("%s is listed twice, with different attributes; keep one", list[i].Prefix)
		}
	}
	return list, nil
}

// With returns the union. Where both have a prefix, the attributes are those of added.
func (s Set) With(added Set) Set {
	if len(s) == 0 {
		return added
	}
	union := make(Set, 0, len(s)+len(added))
	for _, p := range added {
		i, found := slices.BinarySearchFunc(s, p, byPrefix)
		union, s = append(append(union, s[:i]...), p), s[i:]
		if found {
			s = s[1:]
		}
	}
	return append(union, s...)
}

// Without returns the set less the prefixes of another.
func (s Set) Without(removed Set) Set {
	if len(removed) == 0 {
		return s
	}
	return slices.DeleteFunc(slices.Clone(s), func(p ext.HostPrefix) bool {
		for len(removed) > 0 && byPrefix(removed[0], p) < 0 {
			removed = removed[1:]
		}
		return len(removed) > 0 && removed[0].Prefix == p.Prefix
	})
}

// Delta is a change to a set.
type Delta struct{ Put, Remove Set }

// Difference returns what turns one set into another.
func Difference(from, to Set) (d Delta) {
	for len(from) > 0 && len(to) > 0 {
		switch {
		case from[0] == to[0]:
			from, to = from[1:], to[1:]
		case from[0].Prefix == to[0].Prefix:
			d.Put, from, to = append(d.Put, to[0]), from[1:], to[1:]
		case byPrefix(from[0], to[0]) < 0:
			d.Remove, from = append(d.Remove, from[0]), from[1:]
		default:
			d.Put, to = append(d.Put, to[0]), to[1:]
		}
	}
	return Delta{Put: join(d.Put, to), Remove: join(d.Remove, from)}
}

func join(first, rest Set) Set {
	if len(first) == 0 {
		return rest
	}
	return append(first, rest...)
}
