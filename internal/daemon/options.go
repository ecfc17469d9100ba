package daemon

import (
	"io"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/pflag"

	"github.com/sendkernel/sendkernel/internal/audit"
	"github.com/sendkernel/sendkernel/internal/consensus"
	"github.com/sendkernel/sendkernel/internal/disk"
	"github.com/sendkernel/sendkernel/internal/node"
)

// options are the flags. Subcommands share them, so that one environment serves them all.
type options struct {
	name, data                     string
	listen, peerListen, httpListen string
	httpHosts, httpOrigins         []string
	credentials, recoverAdmin      string
	insecure                       bool
	shard                          uint16
	advertisePeer                  string
	initialCluster, peerAddresses  string
	join                           []string
	electionTimeout                time.Duration
	diskReserve                    string
	compareInterval                time.Duration
	scrubShare                     float64
	logLevel                       string
	logJSON                        bool
}

func (o *options) define(flags *pflag.FlagSet) {
	flags.SortFlags = false
	flags.StringVar(&o.name, "name", "n1", "this node's `NAME` among the members")
	flags.StringVar(&o.data, "data", "send-data", "the data `DIR`, created if it is missing")
	flags.StringVar(&o.listen, "listen", "127.0.0.1:7101", "serve clients over gRPC at `HOST:PORT`")
	flags.StringVar(&o.peerListen, "peer-listen", "127.0.0.1:7201", "serve the other nodes at `HOST:PORT`")
	flags.StringVar(&o.httpListen, "http-listen", "127.0.0.1:7301", "serve the console, the HTTP API, /metrics, /livez and /readyz at `HOST:PORT`")
	flags.StringSliceVar(&o.httpHosts, "http-hosts", nil, "with no credentials, serve the HTTP API under these `NAME,...` too, besides localhost and addresses")
	flags.StringSliceVar(&o.httpOrigins, "http-origins", nil, "let pages of these `ORIGIN,...` use the HTTP API, such as https://shop.example")
	flags.StringVar(&o.credentials, "credentials", "", "secure the node with the `DIR` that 'cluster-cli credentials init' wrote for it")
	flags.StringVar(&o.recoverAdmin, "recover-admin", "", "when no admin has a key: give the admin `NAME=FILE` the public key in that file")
	flags.BoolVar(&o.insecure, "insecure", false, "listen beyond loopback with no credentials, so that whoever reaches a port may do anything")
	flags.Uint16Var(&o.shard, "shard", 0, "found the cluster with this `NUMBER`, which keeps its identities apart from other shards'")
	flags.StringVar(&o.initialCluster, "initial-cluster", "", "found a cluster with these `NAME=HOST:PORT,...`, this node among them")
	flags.StringSliceVar(&o.join, "join", nil, "join the cluster that has members at these peer addresses `HOST:PORT,...`")
	flags.StringVar(&o.advertisePeer, "advertise-peer", "", "the `HOST:PORT` at which peers reach a lone founder (default --peer-listen)")
	flags.StringVar(&o.peerAddresses, "peer-addresses", "", "call these members at `NAME=HOST:PORT,...`, whatever the cluster has recorded")
	flags.DurationVar(&o.electionTimeout, "election-timeout", consensus.DefaultElectionTimeout, "how long a silent leader is waited for")
	flags.StringVar(&o.diskReserve, "disk-reserve", "auto", "refuse writes to keep this `SIZE` free, such as 4GiB; auto is 1GiB, or a quarter of a small disk")
	flags.DurationVar(&o.compareInterval, "compare-interval", audit.DefaultInterval, "how often to compare roots with the other nodes; 0 is never")
	flags.Float64Var(&o.scrubShare, "scrub-share", 100*audit.DefaultScrubShare, "spend this `PERCENT` of one core on checking what is stored; 0 is none")
	flags.StringVar(&o.logLevel, "log-level", "info", "log this `LEVEL` and above: debug, info, warn or error")
	flags.BoolVar(&o.logJSON, "log-json", false, "log one JSON object per line")
}

// node checks the flags that describe the node.
func (o *options) node(stderr io.Writer) (c node.Config, err error) {
	c.Data = o.data
	if c.Replica, err = o.replica(); err != nil {
		return c, err
	}
	if c.DiskReserve, err = o.reserve(); err != nil {
		return c, err
	}
	if c.CompareInterval, c.ScrubShare, err = o.checks(); err != nil {
		return c, err
	}
	c.Logger, err = o.logger(stderr)
	return c, err
}

// replica checks the flags that describe the node's part in its cluster.
func (o *options) replica() (c consensus.Config, err error) {
	c = consensus.Config{Name: o.name, Address: o.advertisePeer, ElectionTimeout: o.electionTimeout}
	if err := consensus.CheckName(o.name); err != nil {
		return c, usagef("--name: %w", err)
	}
	if o.data == "" {
		return c, usagef("--data is empty: name a directory")
	}
	if o.electionTimeout < consensus.MinElectionTimeout {
		return c, usagef("--election-timeout must be at least %v", consensus.MinElectionTimeout)
	}
	if c.InitialCluster, err = consensus.ParsePeers(o.initialCluster); err != nil {
		return c, usagef("--initial-cluster: %w", err)
	}
	if c.Overrides, err = consensus.ParsePeers(o.peerAddresses); err != nil {
		return c, usagef("--peer-addresses: %w", err)
	}
	for _, address := range o.join {
		address = strings.TrimSpace(address)
		if err := consensus.CheckAddress(address); err != nil {
			return c, usagef("--join: %w", err)
		}
		c.Join = append(c.Join, address)
	}
	if err := consensus.CheckAddress(o.advertisePeer); err != nil && o.advertisePeer != "" {
		return c, usagef("--advertise-peer: %w", err)
	}
	if err := c.CheckFormation(); err != nil {
		return c, usageError{err}
	}
	return c, nil
}

func (o *options) reserve() (disk.Size, error) {
	if o.diskReserve == "auto" {
		return disk.Auto, nil
	}
	size, err := disk.ParseSize(o.diskReserve)
	if err != nil {
		return 0, usagef("--disk-reserve %q: %w, or auto", o.diskReserve, err)
	}
	return size, nil
}

// checks returns how often to compare roots, and the share of a core to scrub with.
func (o *options) checks() (time.Duration, float64, error) {
	if o.compareInterval != 0 && o.compareInterval < audit.MinInterval {
		return 0, 0, usagef("--compare-interval must be at least %v, or 0 for never", audit.MinInterval)
	}
	if inRange := 0 <= o.scrubShare && o.scrubShare <= 100; !inRange {
		return 0, 0, usagef("--scrub-share must be a percentage from 0 to 100")
	}
	return o.compareInterval, o.scrubShare / 100, nil
}

func (o *options) logger(to io.Writer) (hclog.Logger, error) {
	level := hclog.LevelFromString(o.logLevel)
	if level == hclog.NoLevel {
		return nil, usagef("--log-level %q is not debug, info, warn or error", o.logLevel)
	}
	return hclog.New(&hclog.LoggerOptions{Name: o.name, Level: level, Output: to, JSONFormat: o.logJSON}), nil
}
