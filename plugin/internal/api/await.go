package api

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"google.golang.org/grpc/status"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/core"
)

const (
	// LongestWait limits the time-out of AwaitInstalled.
	LongestWait = time.Hour
	// mostExplained is how many missing prefixes an answer describes.
	mostExplained = 100
)

// awaiter is a call of AwaitInstalled. It belongs to the loop, but for over.
type awaiter struct {
	missing map[netip.Prefix]struct{}
	refused []netip.Prefix
	over    chan struct{}
}

// review looks at some prefixes again, and reports whether the wait is over.
func (a *awaiter) review(m *core.Machine, prefixes []netip.Prefix) bool {
	prefixes = slices.DeleteFunc(prefixes, func(p netip.Prefix) bool { _, awaited := a.missing[p]; return !awaited })
	for _, announcement := range m.Announcements(prefixes, anyPort) {
		if announcement.Installed() {
			delete(a.missing, announcement.Prefix)
		} else if announcement.Refused() {
			a.refused = append(a.refused, announcement.Prefix)
		}
	}
	return len(a.missing) == 0 || len(a.refused) > 0
}

func (s *Server) tellAwaiters(m *core.Machine, changed core.Changed) {
	for a := range s.awaiters {
		prefixes := slices.Concat(changed.Receipts, changed.Announcements)
		if changed.AllReceipts {
			prefixes = slices.Collect(maps.Keys(a.missing))
		}
		if len(prefixes) > 0 && a.review(m, prefixes) {
			delete(s.awaiters, a)
			close(a.over)
		}
	}
}

// AwaitInstalled implements the API.
func (s *Server) AwaitInstalled(ctx context.Context, request *apiv1.AwaitInstalledRequest) (*apiv1.AwaitInstalledResponse, error) {
	timeout := time.Duration(request.GetTimeoutMs()) * time.Millisecond
	if timeout > LongestWait {
		return nil, invalid(fmt.Errorf("a wait of %s is over the limit of %s", timeout, LongestWait))
	}
	a := &awaiter{missing: map[netip.Prefix]struct{}{}, over: make(chan struct{})}
	for _, text := range request.GetPrefixes() {
		prefix, err := config.ParsePrefix(text)
		if err != nil {
			return nil, invalid(err)
		}
		a.missing[prefix] = struct{}{}
	}
	s.daemon.Inspect(func(m *core.Machine) {
		if a.review(m, slices.Collect(maps.Keys(a.missing))) {
			close(a.over)
		} else {
			s.awaiters[a] = struct{}{}
		}
	})
	select {
	case <-a.over:
	case <-time.After(timeout):
	case <-ctx.Done():
	case <-s.stopping:
	}
	response, err := inspect(s, func(m *core.Machine) *apiv1.AwaitInstalledResponse {
		_, waiting := s.awaiters[a]
		delete(s.awaiters, a)
		return a.answer(m, s.calendar(), waiting)
	})
	if ctx.Err() != nil {
		return nil, status.FromContextError(ctx.Err()).Err()
	}
	return response, err
}

func (a *awaiter) answer(m *core.Machine, dates calendar, timedOut bool) *apiv1.AwaitInstalledResponse {
	response := &apiv1.AwaitInstalledResponse{Missing: uint32(len(a.missing)), TimedOut: timedOut}
	for _, prefix := range a.refused {
		delete(a.missing, prefix)
	}
	slices.SortFunc(a.refused, netip.Prefix.Compare)
	prefixes := append(slices.Compact(a.refused), slices.SortedFunc(maps.Keys(a.missing), netip.Prefix.Compare)...)
	for _, announcement := range m.Announcements(prefixes[:min(len(prefixes), mostExplained)], anyPort) {
		response.Announcements = append(response.Announcements, announcementView(announcement, dates))
	}
	return response
}
