package cli

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/auth"
	"github.com/sendkernel/sendkernel/internal/textfile"
)

// localDir is where `make up` keeps its cluster's credentials and, until `make down`, its endpoints.
const localDir = "send-credentials"

// findLocal makes a command that names no credentials the admin of the cluster that `make up` started
// from this directory, unless it names other endpoints.
func (a *app) findLocal(command *cobra.Command, _ []string) {
	given := func(flag, variable string) bool { return command.Flags().Changed(flag) || os.Getenv(variable) != "" }
	if given("credentials", "SEND_CREDENTIALS") {
		return
	}
	_, text, err := textfile.Read(filepath.Join(localDir, "endpoints"), nil)
	local := splitEndpoints(text)
	// Anybody may have written the directory that a command happens to be run in.
	if err != nil || len(local) == 0 || slices.ContainsFunc(local, beyondLoopback) {
		return
	}
	if !given("endpoints", "SEND_ENDPOINTS") {
		a.endpoints = strings.Join(local, ",")
	}
	if !slices.ContainsFunc(splitEndpoints(a.endpoints), func(e string) bool { return !slices.Contains(local, e) }) {
		a.credentials = filepath.Join(localDir, auth.FirstAdmin)
	}
}

func splitEndpoints(list string) []string { return strings.Fields(strings.ReplaceAll(list, ",", " ")) }

func beyondLoopback(endpoint string) bool {
	address, err := netip.ParseAddrPort(endpoint)
	return err != nil || !address.Addr().IsLoopback()
}
