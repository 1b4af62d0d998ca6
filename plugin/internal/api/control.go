package api

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/support/inert"
)

// Reload implements the API.
func (s *Server) Reload(ctx context.Context, _ *apiv1.ReloadRequest) (*apiv1.ReloadResponse, error) {
	response, verdict := &apiv1.ReloadResponse{}, make(chan error, 1)
	// A stop waits for this handler, and must not wait for a disk that hangs.
	go func() {
		cfg, err := s.daemon.Reload()
		if err == nil {
			for _, warning := range cfg.Warnings {
				response.Warnings = append(response.Warnings, inert.UTF8(warning))
			}
		}
		verdict <- err
	}()
	select {
	case <-ctx.Done():
		return nil, status.FromContextError(ctx.Err()).Err()
	case err := <-verdict:
		if err == nil {
			return response, nil
		}
		select {
		case <-s.stopping:
			return nil, errStopping
		default:
			return nil, status.Error(codes.FailedPrecondition, inert.UTF8(err.Error())+"\nthe daemon keeps its earlier configuration")
		}
	}
}

// GetConfig implements the API.
func (s *Server) GetConfig(context.Context, *apiv1.GetConfigRequest) (*apiv1.GetConfigResponse, error) {
	text, err := s.daemon.Files().Masked()
	return &apiv1.GetConfigResponse{Toml: inert.UTF8(text)}, err
}

var drainNames = map[apiv1.Drain]string{
	apiv1.Drain_DRAIN_UNSPECIFIED: "no", apiv1.Drain_DRAIN_METRIC: "metric", apiv1.Drain_DRAIN_WITHDRAW: "withdraw",
}

// GetSummary implements the API.
func (s *Server) GetSummary(context.Context, *apiv1.GetSummaryRequest) (*apiv1.GetSummaryResponse, error) {
	snapshot, err := inspect(s, s.census)
	if err != nil {
		return nil, err
	}
	whole := snapshot.Status
	summary := &apiv1.GetSummaryResponse{
		Version: whole.GetVersion(), SystemName: whole.GetSystemName(), ChassisId: whole.GetChassisId(), Drain: drainNames[whole.GetDrain()],
		Ports: map[string]uint32{"up": 0, "down": 0, "failed": 0}, Receipts: map[string]uint32{},
		Routes: counts(snapshot.Routes), Announcements: counts(snapshot.Announcements), Peers: counts(snapshot.Peers),
		Conflicts: uint32(snapshot.Conflicts), Outputs: whole.GetOutputs(), Warnings: whole.GetWarnings(),
	}
	for _, port := range whole.GetPorts() {
		summary.Ports[portState(port)]++
		summary.Neighbors += port.GetNeighbors()
	}
	for receipt, count := range snapshot.Receipts {
		summary.Receipts[receipt.State] += uint32(count)
	}
	return summary, nil
}

func portState(port *apiv1.Port) string {
	switch {
	case port.GetError() != "":
		return "failed"
	case port.GetUp():
		return "up"
	default:
		return "down"
	}
}

func counts(byState map[string]int) map[string]uint32 {
	view := make(map[string]uint32, len(byState))
	for state, count := range byState {
		view[state] = uint32(count)
	}
	return view
}
