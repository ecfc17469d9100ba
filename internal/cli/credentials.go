package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/auth"
)

func (a *app) credentialsCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "credentials",
		Short: "Make and renew the files that secure a cluster",
		Long: `Make and renew the files that secure a cluster. These commands call no cluster,
write files that only their owner can read, and overwrite no key.`,
	}
	command.AddCommand(a.initCommand(), a.addNodeCommand(), a.renewCommand(), a.keygenCommand(), a.completeCommand())
	return command
}

// certificateFlags describe the nodes' certificates that a command is to issue.
type certificateFlags struct {
	nodes, hosts []string
	days         uint16
}

func (f *certificateFlags) define(command *cobra.Command, nodesUsage string) {
	flags := command.Flags()
	flags.StringSliceVar(&f.nodes, "nodes", nil, nodesUsage)
	flags.StringSliceVar(&f.hosts, "hosts", nil,
		"further names and addresses for browsers, curl and Prometheus: `HOST,NODE=HOST,...` for every node or for one")
	flags.Uint16Var(&f.days, "days", uint16(auth.DefaultValidity/day), "how many `DAYS` a node's certificate lasts")
}

const day = 24 * time.Hour

func (f *certificateFlags) requests() ([]auth.Request, error) {
	if len(f.nodes) == 0 {
		return nil, usagef("name the nodes, as in --nodes n1,n2,n3")
	}
	requests := make([]auth.Request, len(f.nodes))
	for i, node := range f.nodes {
		requests[i] = auth.Request{Node: strings.TrimSpace(node), Validity: time.Duration(f.days) * day}
	}
	for _, item := range f.hosts {
		node, host, forOne := strings.Cut(strings.TrimSpace(item), "=")
		if !forOne {
			host = node
		} else if !slices.ContainsFunc(requests, func(r auth.Request) bool { return r.Node == node }) {
			return nil, usagef("--hosts: %q is not among the nodes", node)
		}
		for i := range requests {
			if !forOne || requests[i].Node == node {
				requests[i].Hosts = append(requests[i].Hosts, host)
			}
		}
	}
	if err := auth.CheckRequests(requests); err != nil {
		return nil, usagef("%w", err)
	}
	return requests, nil
}

func (a *app) initCommand() *cobra.Command {
	var f certificateFlags
	command := &cobra.Command{
		Use:   "init DIR --nodes NAME,...",
		Short: "Make all that a secured cluster needs",
		Long: `Make all that a secured cluster needs, in directories under DIR:

  NAME     one for each node, to give to its send-node as --credentials
  admin    the first admin's, to give to cluster-cli as --credentials
  monitor  what Prometheus needs
  ca       the authority, which adds nodes and renews them; keep it off the nodes`,
		Example: "  cluster-cli credentials init secrets --nodes n1,n2,n3 --hosts ledger.example.com,n1=10.0.0.1",
		Args:    cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			requests, err := f.requests()
			if err != nil {
				return err
			}
			authority, err := auth.Init(args[0], requests)
			if err != nil {
				return err
			}
			return a.printIssued(authority, requests, authority.Dir(auth.FirstAdmin))
		},
	}
	f.define(command, "the nodes' `NAME,...`")
	return command
}

func (a *app) addNodeCommand() *cobra.Command {
	var f certificateFlags
	command := &cobra.Command{
		Use:     "add DIR --nodes NAME,...",
		Short:   "Make credentials for further nodes",
		Example: "  cluster-cli credentials add secrets --nodes n4,n5",
		Args:    cobra.ExactArgs(1),
		RunE:    func(_ *cobra.Command, args []string) error { return a.issue(args[0], &f, (*auth.Authority).AddNodes) },
	}
	f.define(command, "the new nodes' `NAME,...`")
	return command
}

func (a *app) renewCommand() *cobra.Command {
	var f certificateFlags
	command := &cobra.Command{
		Use:   "renew DIR",
		Short: "Replace the nodes' certificates with new ones",
		Long: `Replace node.pem in the nodes' directories under DIR. The new certificate has the
same key and hosts, and any further --hosts. Copy it to its node, which takes it
up within a second or so.`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if len(f.nodes) == 0 {
				authority, err := auth.OpenAuthority(args[0])
				if err != nil {
					return err
				}
				if f.nodes, err = authority.Nodes(); err != nil {
					return err
				}
			}
			return a.issue(args[0], &f, (*auth.Authority).Renew)
		},
	}
	f.define(command, "renew only these `NAME,...`")
	return command
}

func (a *app) issue(dir string, f *certificateFlags, issue func(*auth.Authority, []auth.Request) error) error {
	requests, err := f.requests()
	if err != nil {
		return err
	}
	authority, err := auth.OpenAuthority(dir)
	if err != nil {
		return err
	}
	if err := issue(authority, requests); err != nil {
		return err
	}
	return a.printIssued(authority, requests, "")
}

type issuedJSON struct {
	Name    string    `json:"name"`
	Dir     string    `json:"dir"`
	Expires time.Time `json:"expires"`
}

// printIssued lists the nodes' directories, and the first admin's if it is new.
func (a *app) printIssued(authority *auth.Authority, requests []auth.Request, admin string) error {
	var nodes []issuedJSON
	for _, r := range requests {
		expires, err := authority.Expires(r.Node)
		if err != nil {
			return err
		}
		nodes = append(nodes, issuedJSON{r.Node, authority.Dir(r.Node), expires.UTC()})
	}
	object := struct {
		Realm string       `json:"realm"`
		Nodes []issuedJSON `json:"nodes"`
		Admin string       `json:"admin,omitempty"`
	}{authority.Realm(), nodes, admin}
	return a.print(object, func(w io.Writer) {
		row(w, "FOR", "--credentials", "EXPIRES (UTC)")
		for _, n := range nodes {
			row(w, n.Name, n.Dir, n.Expires.Format(time.DateTime))
		}
		if admin != "" {
			row(w, auth.FirstAdmin, admin, "never")
		}
	})
}

func (a *app) keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen DIR",
		Short: "Make a principal's key on its own machine",
		Long: `Make a principal's key on its own machine. Send DIR/key.pub to an admin, who adds
the principal from it, and then finish DIR with 'credentials complete'.`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			path, err := auth.WriteKeyPair(args[0])
			if err != nil {
				return err
			}
			key, err := auth.ReadPublicKey(path)
			if err != nil {
				return err
			}
			return a.print(map[string]string{"public_key": key.String(), "public_key_file": path}, func(w io.Writer) {
				fmt.Fprintf(w, "public key %s\nSend %s to an admin, and keep the rest private.\n", key, printable(path))
			})
		},
	}
}

func (a *app) completeCommand() *cobra.Command {
	var name, from string
	command := &cobra.Command{
		Use:   "complete DIR --name NAME --from DIR",
		Short: "Finish a directory that keygen began",
		Long: `Finish a directory that 'credentials keygen' began, with the name under which an
admin added its key, and the files ca.pem and realm by which it will recognise the
cluster. They are no secret, but must really come from the cluster's operator.`,
		Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if len(strings.Fields(name)) != 1 || from == "" {
				return usagef("give the principal's --name, and --from with the directory that holds ca.pem and realm")
			}
			trust, err := auth.LoadTrust(from)
			if err != nil {
				return fmt.Errorf("--from: %w", err)
			}
			if err := auth.Complete(args[0], name, trust); err != nil {
				return err
			}
			return a.print(map[string]string{"name": name, "dir": args[0]}, func(w io.Writer) {
				row(w, fmt.Sprintf("Act as %s with --credentials %s", name, args[0]))
			})
		},
	}
	command.Flags().StringVar(&name, "name", "", "the principal's `NAME`")
	command.Flags().StringVar(&from, "from", "", "a `DIR` with the cluster's ca.pem and realm")
	return command
}
