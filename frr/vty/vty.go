// Package vty runs commands on the vty socket of an FRR daemon, as vtysh does.
package vty

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"
)

// timeout is for one command. A daemon that is busy converging can take seconds.
const timeout = 30 * time.Second

// ErrRefused means that the daemon did not carry a command out. The connection is still good.
var ErrRefused = errors.New("refused")

// Client is a session in enable mode.
type Client struct {
	conn net.Conn
	in   *bufio.Reader
	stop func() bool
}

// Dial opens a session, which ends with ctx at the latest.
func Dial(ctx context.Context, path string) (*Client, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return nil, err
	}
	c := &Client{conn: conn, in: bufio.NewReader(conn), stop: context.AfterFunc(ctx, func() { _ = conn.Close() })}
	if _, err := c.Run("enable"); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Close ends the session.
func (c *Client) Close() error {
	c.stop()
	return c.conn.Close()
}

// Run runs the command that the words make, and returns its output. A word can
// never become two, or a second command: any but printable ASCII is refused unsent.
func (c *Client) Run(words ...string) (string, error) {
	for _, word := range words {
		if word == "" || word == "|" || strings.ContainsFunc(word, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return "", fmt.Errorf("%w: %q is not a word", ErrRefused, word)
		}
	}
	if err := c.conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return "", err
	}
	if _, err := io.WriteString(c.conn, strings.Join(words, " ")+"\x00"); err != nil {
		return "", err
	}
	// The answer is text, three NULs and a status.
	text, err := c.in.ReadString(0)
	var trailer [3]byte
	if err == nil {
		_, err = io.ReadFull(c.in, trailer[:])
	}
	if err != nil {
		return "", fmt.Errorf("read the answer: %w", err)
	}
	text = strings.TrimSuffix(text, "\x00")
	if trailer[2] != 0 {
		return "", fmt.Errorf("%w: %s", ErrRefused, strings.Join(strings.Fields(text), " "))
	}
	return text, nil
}
