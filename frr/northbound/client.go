// Package northbound reads and changes staticd's routes through FRR's gRPC module.
package northbound

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	pb "lldproute/frr/internal/northboundpb"
)

//go:generate go -C ../.. run ./plugin/internal/protogen frr/internal/northboundpb/northbound.proto

// timeout is long, and no call can be cancelled sooner, because FRR's module
// stops serving for good when a client leaves in the middle of one.
const timeout = time.Minute

// ErrChanged means that someone else changed the configuration, so nothing was committed.
var ErrChanged = errors.New("the configuration has changed")

// Refusal is FRR's reason for not taking a transaction.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Client is a connection to the module.
type Client struct {
	conn *grpc.ClientConn
	rpc  pb.NorthboundClient
}

// Dial connects, and returns FRR's version.
func Dial(address netip.AddrPort) (c *Client, version string, err error) {
	conn, err := grpc.NewClient("passthrough:///"+address.String(), grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)))
	if err != nil {
		return nil, "", err
	}
	c = &Client{conn: conn, rpc: pb.NewNorthboundClient(conn)}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	release, err := c.rpc.GetCapabilities(ctx, &pb.Nothing{})
	if err != nil {
		return nil, "", errors.Join(err, conn.Close())
	}
	return c, release.GetVersion(), nil
}

// Close ends the connection.
func (c *Client) Close() error { return c.conn.Close() }

// Config is the daemon's running configuration, as JSON.
type Config string

// Running returns the running configuration.
func (c *Client) Running() (Config, error) {
	const configuration = 1
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	stream, err := c.rpc.Get(ctx, &pb.Query{Kind: configuration, Paths: []string{"/frr-routing:routing"}})
	var text string
	for err == nil {
		var answer *pb.Answer
		answer, err = stream.Recv()
		text += answer.GetDocument().GetText()
	}
	if errors.Is(err, io.EOF) || status.Convert(err).Message() == "Data path not found" { // which is said of an empty one
		return Config(text), nil
	}
	return "", fmt.Errorf("read the configuration: %w", err)
}

// Commit makes the edits in one transaction, if the configuration is still base.
//
// FRR commits a whole candidate, and so would undo what an operator has typed
// since it was made. Locking would instead fail the operator's commands, and
// outlive our crash. Looking again just before leaves the shortest window.
func (c *Client) Commit(base Config, edits ...Edit) error {
	const allPhases = 4
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	candidate, err := c.rpc.CreateCandidate(ctx, &pb.Nothing{})
	if err != nil {
		return err
	}
	defer func() { _, _ = c.rpc.DeleteCandidate(ctx, candidate) }() // it costs FRR only memory

	request := &pb.Edits{Candidate: candidate.GetId()}
	for _, edit := range edits {
		request.Set, request.Remove = append(request.Set, edit.set...), append(request.Remove, edit.remove...)
	}
	_, err = c.rpc.EditCandidate(ctx, request)
	if now, readErr := c.Running(); readErr != nil {
		return readErr
	} else if now != base {
		return ErrChanged
	}
	if err == nil {
		_, err = c.rpc.Commit(ctx, &pb.Order{Candidate: candidate.GetId(), Phase: allPhases})
	}
	switch s := status.Convert(err); s.Code() {
	case codes.InvalidArgument, codes.Internal, codes.ResourceExhausted:
		return Refusal(s.Message())
	case codes.Aborted:
		return Refusal("it changes nothing")
	default:
		return err
	}
}
