// Package client is the command line's side of the API: errors for people, and whole lists.
package client

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	apiv1 "lldproute/plugin/api/v1"
	"lldproute/plugin/internal/support/retry"
)

// The reasons why a daemon cannot be asked, beside fs.ErrPermission.
var (
	ErrAbsent = errors.New("no daemon is listening")
	ErrFrozen = errors.New("does not answer")
)

// Absent returns the error for a socket that nobody listens on.
func Absent(socket string) error {
	return fmt.Errorf("%w on %s; start it with systemctl start lldproute, or name its socket with --socket", ErrAbsent, socket)
}

// Use runs f with a client of the daemon, and words its error for people.
func Use(socket string, f func(*apiv1.Client) error) error {
	client, err := apiv1.NewClient(socket)
	if err != nil {
		return err
	}
	defer func() { _ = client.Close() }()
	return explain(socket, f(client))
}

func explain(socket string, err error) error {
	s, isStatus := status.FromError(err)
	switch {
	case err == nil || !isStatus:
		return err
	case s.Code() == codes.DeadlineExceeded:
		return fmt.Errorf("the daemon at %s %w; see whether it is frozen, with systemctl status lldproute", socket, ErrFrozen)
	case s.Code() != codes.Unavailable:
		return errors.New(s.Message())
	}
	// gRPC has turned the cause into text, so find it again.
	conn, err := new(net.Dialer).DialContext(context.Background(), "unix", socket)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w on %s; use sudo, or set socket_group in the configuration to a group of yours", fs.ErrPermission, socket)
	case retry.Absent(err):
		return Absent(socket)
	case err == nil:
		_ = conn.Close()
	}
	return fmt.Errorf("lost the daemon at %s: %s; try again", socket, s.Message())
}

// Routes returns the whole of ListRoutes.
func Routes(ctx context.Context, c *apiv1.Client, filter *apiv1.Filter) ([]*apiv1.Route, error) {
	stream, err := c.ListRoutes(ctx, &apiv1.ListRoutesRequest{Filter: filter})
	return collect(stream, err, (*apiv1.ListRoutesResponse).GetRoutes)
}

// Announcements returns the whole of ListAnnouncements.
func Announcements(ctx context.Context, c *apiv1.Client, filter *apiv1.Filter) ([]*apiv1.Announcement, error) {
	stream, err := c.ListAnnouncements(ctx, &apiv1.ListAnnouncementsRequest{Filter: filter})
	return collect(stream, err, (*apiv1.ListAnnouncementsResponse).GetAnnouncements)
}

func collect[Part, Row any](stream grpc.ServerStreamingClient[Part], err error, rowsOf func(*Part) []Row) ([]Row, error) {
	var rows []Row
	for err == nil {
		var part *Part
		if part, err = stream.Recv(); err == nil {
			rows = append(rows, rowsOf(part)...)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return rows, err
}
