package health

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"lldproute/config"
)

// get asks the service itself each time: no proxy, no kept connection, no redirect.
func get(ctx context.Context, check config.Check) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, check.HTTP, nil)
	if err != nil {
		return err
	}
	trust := &tls.Config{InsecureSkipVerify: check.SkipVerify} //nolint:gosec // the operator's choice
	if check.CAFile != "" {
		// Reading it for each run picks up a rotated file.
		if trust.RootCAs, err = config.ReadCAFile(check.CAFile); err != nil {
			return fmt.Errorf("check.ca_file %w", err)
		}
	}
	client := http.Client{
		Transport:     &http.Transport{DisableKeepAlives: true, TLSClientConfig: trust},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	defer client.CloseIdleConnections() // or a dial or handshake would outlive the timeout
	response, err := client.Do(request)
	if err != nil {
		return explain(err)
	}
	_ = response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		return fmt.Errorf("HTTP status %d", response.StatusCode)
	}
	return nil
}

// explain leaves the URL out of a request's error, since its query may be a secret, and names the keys that mend a refused certificate.
func explain(err error) error {
	if refused := new(tls.CertificateVerificationError); errors.As(err, &refused) {
		return fmt.Errorf("%s; the certificate must be valid for the URL's host and signed by a CA of the system or of check.ca_file, or set check.skip_verify",
			shorten(refused.Err.Error(), maxLine))
	}
	if failed := new(url.Error); errors.As(err, &failed) {
		return failed.Err
	}
	return err
}
