package config

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

var absolutePath = fromText(func(s string) (string, error) {
	if !filepath.IsAbs(s) {
		return "", fmt.Errorf(`%s is a relative path; give the full one, like "/etc/lldproute/ca.pem"`, quote(s))
	}
	return s, nil
})

// checkTLSKeys reports a ca_file or skip_verify that cannot do its job. A file that cannot be read is
// only a warning: it may be installed later, and must not keep the daemon and its other prefixes from starting.
func checkTLSKeys(t *table, c *Check) {
	badURL := t.has("http") && c.HTTP == "" // reported already
	for _, key := range [...]string{"ca_file", "skip_verify"} {
		if t.has(key) && !badURL && !strings.HasPrefix(strings.ToLower(c.HTTP), "https:") {
			t.fail(key, `is only for a check like http = "https://127.0.0.1:8443/healthz"; remove the key, or use such a URL`)
		}
	}
	switch {
	case c.CAFile == "":
	case c.SkipVerify:
		t.fail("skip_verify", "accepts any certificate, so ca_file would have no effect; remove one of the two keys")
	default:
		if _, err := ReadCAFile(c.CAFile); err != nil {
			t.warn("ca_file", "%v, so the check fails; put the certificate of the service's CA there, in PEM form", err)
		}
	}
}

// ReadCAFile returns the certificates of a PEM file.
func ReadCAFile(path string) (*x509.CertPool, error) {
	info, err := os.Stat(path)
	var pem []byte
	switch {
	case err != nil:
	case !info.Mode().IsRegular(): // opening a named pipe would hang
		return nil, fmt.Errorf("%s is not a regular file", quote(path))
	case info.Size() > maxTextSize:
		return nil, fmt.Errorf("%s is larger than the limit of %d MB", quote(path), maxTextSize/1_000_000)
	default:
		pem, err = os.ReadFile(path)
	}
	if failed := new(fs.PathError); errors.As(err, &failed) {
		err = failed.Err
	}
	if err != nil {
		return nil, fmt.Errorf("%s cannot be read (%w)", quote(path), err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(bytes.TrimPrefix(pem, []byte("\ufeff"))) {
		return nil, fmt.Errorf("%s holds no certificate", quote(path))
	}
	return pool, nil
}
