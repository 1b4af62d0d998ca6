package config

import (
	"net/netip"
	"slices"
)

// Interface is the names of a network interface.
//
// An alternative name matches only a pattern with no wildcard, and only if the primary name is
// matched by no table. systemd gives most NICs one, such as enp3s0 for eth0, and a pattern
// such as "en*" must not take in an interface by a name that the operator never chose.
type Interface struct {
	Name     string
	AltNames []string
}

func (i Interface) primaryMatches(pattern string) bool { return matchPattern(pattern, i.Name) }

func (i Interface) altMatches(pattern string) bool {
	return isLiteral(pattern) && slices.ContainsFunc(i.AltNames, func(name string) bool { return matchPattern(pattern, name) })
}

// nameKinds are the ways to match an interface, in order of precedence.
var nameKinds = [...]func(Interface, string) bool{Interface.primaryMatches, Interface.altMatches}

// includes reports whether a pattern that is no exception matches.
func (g Globs) includes(i Interface, matches func(Interface, string) bool) bool {
	return slices.ContainsFunc(g, func(pattern string) bool { return !isException(pattern) && matches(i, pattern) })
}

// excludes reports whether an exception matches any name of an interface.
func (g Globs) excludes(i Interface) bool {
	return slices.ContainsFunc(g, func(pattern string) bool {
		return isException(pattern) && (i.primaryMatches(pattern[1:]) || i.altMatches(pattern[1:]))
	})
}

// MatchInterface reports whether a pattern matches one of an interface's names, and no exception does.
func (g Globs) MatchInterface(i Interface) bool {
	return (g.includes(i, Interface.primaryMatches) || g.includes(i, Interface.altMatches)) && !g.excludes(i)
}

// Names reports whether a pattern with no wildcard matches one of an interface's names.
func (g Globs) Names(i Interface) bool {
	return g.includes(i, func(i Interface, pattern string) bool {
		return isLiteral(pattern) && i.primaryMatches(pattern) || i.altMatches(pattern)
	})
}

// PortFor returns the first [[port]] that matches an interface's name, or nil.
func (c *Config) PortFor(name string) *Port { return c.PortOf(Interface{Name: name}) }

// PortOf returns the [[port]] that applies to an interface, or nil. masters are the bond or bridge that
// the interface is in, and any that this is in in turn. Their [[port]] applies unless the interface has
// its own. An exception for the interface or for one of its masters keeps it out of that [[port]].
func (c *Config) PortOf(link Interface, masters ...Interface) *Port {
	if c.ISIS != nil && (link.Name == c.ISIS.Interface || link.Name == ISISPeer) {
		return nil
	}
	stack := append([]Interface{link}, masters...)
	for _, matches := range nameKinds {
		for _, candidate := range stack {
			for i := range c.Ports {
				if match := c.Ports[i].Match; match.includes(candidate, matches) && !slices.ContainsFunc(stack, match.excludes) {
					return &c.Ports[i]
				}
			}
		}
	}
	return nil
}

// SourceOf returns the [[source]] that applies to an interface's address, given as a host route, or nil.
func (c *Config) SourceOf(link Interface, address netip.Prefix) *Source {
	for _, matches := range nameKinds {
		for i := range c.Sources {
			if s := &c.Sources[i]; s.Interface.includes(link, matches) && !s.Interface.excludes(link) && s.Allow.Permits(address) {
				return s
			}
		}
	}
	return nil
}
