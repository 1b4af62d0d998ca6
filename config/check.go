package config

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Check is a [[prefix]]'s health check. One of TCP, HTTP and Command is set.
type Check struct {
	TCP     string
	HTTP    string
	Command []string

	// CAFile, if set, has the authorities that an HTTPS check trusts in place of the system's.
	CAFile string
	// SkipVerify makes an HTTPS check accept any certificate.
	SkipVerify bool

	Interval, Timeout time.Duration
	Rise, Fall        int
	// FailMetric, if not 0, is announced while the check fails, in place of a withdrawal.
	FailMetric uint8
}

func readCheck(t *table) *Check {
	c := &Check{
		TCP:        get(t, "tcp", "", hostPort),
		HTTP:       get(t, "http", "", httpURL),
		Command:    get(t, "command", nil, argumentList),
		CAFile:     get(t, "ca_file", "", absolutePath),
		SkipVerify: get(t, "skip_verify", false, boolean),
		Interval:   get(t, "interval", time.Second, duration(50*time.Millisecond)),
		Timeout:    get(t, "timeout", time.Second, duration(10*time.Millisecond)),
		Rise:       get(t, "rise", 2, integer[int](1, 1000)),
		Fall:       get(t, "fall", 3, integer[int](1, 1000)),
		FailMetric: get(t, "fail_metric", 0, integer[uint8](1, 255)),
	}
	kinds := 0
	for _, key := range [...]string{"tcp", "http", "command"} {
		if t.has(key) {
			kinds++
		}
	}
	if kinds != 1 {
		t.fail("", "needs exactly one of tcp, http and command")
	}
	checkTLSKeys(t, c)
	return c
}

var hostPort = fromText(func(s string) (string, error) {
	_, port, err := net.SplitHostPort(s)
	if n, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || n == 0 {
		return "", fmt.Errorf(`%s is not an address and port like "127.0.0.1:8080" or "[::1]:8080"`, quote(s))
	}
	return s, nil
})

var httpURL = fromText(func(s string) (string, error) {
	if u, err := url.Parse(s); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return "", fmt.Errorf(`%s is not a URL like "http://127.0.0.1:8080/healthz"`, quote(s))
	}
	return s, nil
})

func argumentList(value any) ([]string, error) {
	argv, err := listOf(verbatim)(value)
	switch {
	case err != nil:
		return nil, err
	case len(argv) == 0 || argv[0] == "":
		return nil, errors.New("names no program")
	case len(argv) == 1 && strings.ContainsAny(argv[0], " \t"):
		return nil, errors.New(`is run with no shell; write it as a list, like ["dig", "+short", "example.com"]`)
	}
	return argv, nil
}
