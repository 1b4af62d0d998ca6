package discovery

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"lldproute/plugin/internal/model"
)

// Seniority lists the ports that have an acceptable offer of each neighbour, from the one that has had it longest.
type Seniority map[model.PeerKey][]string

// Merge makes one intent of those that offer one neighbour alike on several links. bgpd has one neighbour
// for an address, so the senior port decides it, and an offer that differs is refused: a newcomer
// changes no peer. A refused one stays apart, so that a miscabled port shows beside the session.
func Merge(all []model.PeerIntent, before Seniority) (merged []model.PeerIntent, after Seniority) {
	after = before.updated(all)
	deciding := map[model.PeerKey]*model.PeerIntent{}
	for i, c := range all {
		if c.Refusal == "" && deciding[c.PeerKey] == nil && c.Ports[0] == after[c.PeerKey][0] {
			deciding[c.PeerKey] = &all[i]
		}
	}
	rows := map[model.PeerKey][]int{}
	for _, c := range all {
		port := c.Ports[0]
		switch senior := deciding[c.PeerKey]; {
		case c.Refusal != "":
		case c.Addr != senior.Addr:
			c.Refusal = "bgpd takes one link-local peer on an interface, and there is another"
		case !alike(&c, senior):
			c.Refusal = fmt.Sprintf("%s received this address first, with other settings", senior.Ports[0])
		default:
			c = *senior
		}
		same := slices.IndexFunc(rows[c.PeerKey], func(i int) bool { return alike(&merged[i], &c) })
		if same < 0 {
			c.Ports = []string{port}
			rows[c.PeerKey], merged = append(rows[c.PeerKey], len(merged)), append(merged, c)
		} else if row := &merged[rows[c.PeerKey][same]]; !slices.Contains(row.Ports, port) {
			row.Ports = append(row.Ports, port)
		}
	}
	return merged, after
}

func alike(a, b *model.PeerIntent) bool {
	return a.Addr == b.Addr && a.Refusal == b.Refusal && a.Password == b.Password &&
		slices.Equal(a.Speaker.AS, b.Speaker.AS) && reflect.DeepEqual(a.Settings, b.Settings)
}

// Ranks are a port's positions in a Seniority, by the neighbour's name.
type Ranks map[string]int

// Ranks returns those of each port that has any.
func (s Seniority) Ranks() map[string]Ranks {
	all := map[string]Ranks{}
	for key, ports := range s {
		for rank, port := range ports {
			if all[port] == nil {
				all[port] = Ranks{}
			}
			all[port][key.Name] = rank
		}
	}
	return all
}

// Restore puts a port back among those restored so far, whose ranks are in all.
func (s Seniority) Restore(vrf, port string, all map[string]Ranks) {
	for name := range all[port] {
		key := model.PeerKey{VRF: vrf, Name: name}
		s[key] = append(s[key], port)
		slices.SortStableFunc(s[key], func(a, b string) int { return cmp.Compare(all[a][name], all[b][name]) })
	}
}

// updated drops the ports that have lost their offer, and puts new ones last.
func (s Seniority) updated(all []model.PeerIntent) Seniority {
	next := Seniority{}
	for _, c := range all {
		if c.Refusal == "" && !slices.Contains(next[c.PeerKey], c.Ports[0]) {
			next[c.PeerKey] = append(next[c.PeerKey], c.Ports[0])
		}
	}
	for key, ports := range next {
		kept := slices.DeleteFunc(slices.Clone(s[key]), func(port string) bool { return !slices.Contains(ports, port) })
		next[key] = slices.Concat(kept, slices.DeleteFunc(ports, func(port string) bool { return slices.Contains(kept, port) }))
	}
	return next
}
