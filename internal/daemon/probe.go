package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

const probeTimeout = 3 * time.Second

func probeCommand(o *options) *cobra.Command {
	return &cobra.Command{
		Use:   "probe",
		Short: "Exit with 0 if the node at --http-listen is ready, for health checks in an image with no curl",
		Args:  exactArgs(0),
		RunE:  func(c *cobra.Command, _ []string) error { return probe(c.Context(), o.httpListen) },
	}
}

func probe(ctx context.Context, address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return usagef("--http-listen %q is not HOST:PORT", address)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+net.JoinHostPort(host, port)+"/readyz", nil)
	if err != nil {
		return err
	}
	direct := http.Client{Timeout: probeTimeout, Transport: new(http.Transport)} // never through a proxy
	response, err := direct.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return nil
	}
	why, err := io.ReadAll(io.LimitReader(response.Body, 1024))
	return errors.Join(fmt.Errorf("not ready: %q", strings.TrimSpace(string(why))), err)
}
