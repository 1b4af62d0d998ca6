package health

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"lldproute/config"
)

// patient is a timeout that no run reaches, even on a busy machine.
const patient = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func shell(script string) config.Check {
	return config.Check{Command: []string{"sh", "-c", script}, Timeout: patient}
}

func TestReasonHasTheLastLineOfOutput(t *testing.T) {
	for script, want := range map[string]string{
		`echo fine`:                           "",
		`exit 3`:                              "exit status 3",
		`echo first; echo second >&2; exit 1`: "exit status 1: second",
		`echo first >&2; printf ' second \n\n'; false`: "exit status 1: second",
		`printf '10%%\r20%%\r\n'; false`:               "exit status 1: 20%",
		`printf '\033[2J\377é\0.'; false`:              `exit status 1: \x1b[2J\xffé\x00.`,
		`seq 500000; false`:                            "exit status 1: 500000",
		`printf x; printf 'é%.0s' $(seq 300); false`:   "exit status 1: x" + strings.Repeat("é", 99) + "...",
	} {
		if got := probe(t.Context(), shell(script)); got != want {
			t.Errorf("%s: got %q, want %q", script, got, want)
		}
	}
}

func TestEndlessOutputEndsAtTheTimeout(t *testing.T) {
	check := shell("yes")
	check.Timeout = 100 * time.Millisecond
	if got := strings.TrimSuffix(probe(t.Context(), check), ": y"); got != "no result within 100ms" {
		t.Errorf("got %q", got)
	}
}

func TestTailIsBounded(t *testing.T) {
	var output tail
	for _, size := range []int{1, tailSize, 100, 100 * tailSize, tailSize - 1} {
		_, err := io.WriteString(&output, strings.Repeat("x", size)+"\n"+strconv.Itoa(size))
		if must(t, err); output.lastLine() != strconv.Itoa(size) || cap(output) > 2*tailSize {
			t.Errorf("after %d bytes: the line is %.20q, in a buffer of %d", size, output.lastLine(), cap(output))
		}
	}
}

func TestChildThatHoldsThePipeIsNotAwaited(t *testing.T) {
	reason := probe(t.Context(), shell("sleep 300 & echo $!; false"))
	child, err := strconv.Atoi(strings.TrimPrefix(reason, "exit status 1: "))
	must(t, err)
	must(t, syscall.Kill(child, syscall.SIGKILL))

	// This child writes until the pipe is closed.
	if reason := probe(t.Context(), shell("timeout 300 yes & true")); reason != "" {
		t.Errorf("a command that passed got %q", reason)
	}
}

// serveTLS starts a server with a new self-signed certificate for an address, and returns that in PEM form too.
func serveTLS(t *testing.T, certified string) (url string, certificate []byte) {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.ParseIP(certified)}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/down" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}}
	server.StartTLS()
	t.Cleanup(server.Close)
	return server.URL, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

func TestHTTPS(t *testing.T) {
	url, own := serveTLS(t, "127.0.0.1")
	misnamedURL, misnamed := serveTLS(t, "192.0.2.1")
	path := filepath.Join(t.TempDir(), "ca.pem")
	want := func(check config.Check, parts ...string) {
		t.Helper()
		check.Timeout = patient
		got := probe(t.Context(), check)
		if len(parts) == 0 && got != "" {
			t.Errorf("%+v fails: %s", check, got)
		}
		for _, part := range parts {
			if !strings.Contains(got, part) {
				t.Errorf("%+v: got %q, want %q in it", check, got, part)
			}
		}
	}
	want(config.Check{HTTP: url}, "x509", "check.ca_file", "check.skip_verify")
	want(config.Check{HTTP: url, SkipVerify: true})
	want(config.Check{HTTP: url + "/down", SkipVerify: true}, "HTTP status 503")

	trusting := config.Check{HTTP: url, CAFile: path}
	want(trusting, "check.ca_file", "no such file")
	must(t, os.WriteFile(path, nil, 0o600))
	want(trusting, "check.ca_file", "holds no certificate")
	must(t, os.WriteFile(path, misnamed, 0o600))
	want(trusting, "unknown authority")
	want(config.Check{HTTP: misnamedURL, CAFile: path}, "valid for 192.0.2.1, not 127.0.0.1", "check.skip_verify")
	must(t, os.WriteFile(path, own, 0o600))
	want(trusting)
}

func TestStalledHandshakeIsClosedAndTheURLStaysOutOfTheReason(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	check := config.Check{HTTP: "https://" + listener.Addr().String() + "/?token=secret", Timeout: patient}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	go probe(ctx, check)
	conn, err := listener.Accept()
	must(t, err)
	defer func() { _ = conn.Close() }()
	must(t, conn.SetReadDeadline(time.Now().Add(patient)))
	_, err = conn.Read(make([]byte, 1))
	must(t, err)
	cancel()
	_, err = io.Copy(io.Discard, conn)
	must(t, err)

	must(t, listener.Close())
	if got := probe(t.Context(), check); got == "" || strings.Contains(got, "secret") {
		t.Errorf("got %q", got)
	}
}
