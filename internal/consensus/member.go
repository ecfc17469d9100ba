package consensus

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/raft"
)

// MaxMembers bounds a cluster. The leader sends every entry to every member.
const MaxMembers = 16

// ID names one incarnation of a node: its name, a slash and a random part.
//
// An ID belongs to a data directory and is never reused. A node that lost its
// directory has forgotten its votes and the entries it acknowledged, and under
// its old ID could help elect a leader that lacks them.
//
// A member that was added but has not yet joined has its bare name for an ID.
type ID string

func newID(name string) ID { return ID(name + "/" + randomHex(8)) }

func randomHex(bytes int) string {
	b := make([]byte, bytes)
	_, _ = rand.Read(b) // It never fails.
	return hex.EncodeToString(b)
}

// Name returns the name of the node.
func (id ID) Name() string {
	name, _, _ := strings.Cut(string(id), "/")
	return name
}

func (id ID) raft() raft.ServerID { return raft.ServerID(id) }

// Role is the part that a member plays.
type Role string

const (
	// Voter counts towards the quorum and may lead.
	Voter Role = "voter"
	// Learner becomes a Voter by itself once it has caught up.
	Learner Role = "learner"
	// ReadOnly holds the log and serves requests, but never votes.
	ReadOnly Role = "read-only"
)

// Member is one line of a cluster's configuration.
type Member struct {
	ID ID
	// Address is the host and port at which peers reach it.
	Address string
	Role    Role
}

// Name returns the name of the member.
func (m Member) Name() string { return m.ID.Name() }

// Joined reports whether a node has taken this place. Until then the address
// is sent only invitations, so a mistyped one harms neither this cluster nor another.
func (m Member) Joined() bool { return string(m.ID) != m.Name() }

// server returns the member as raft stores it, so that all of membership is in
// the log and changes atomically. The address is "HOST:PORT ID ROLE". The ID is
// there because raft wants addresses distinct, and a new incarnation is added
// before the old one is removed.
func (m Member) server() raft.Server {
	server := raft.Server{
		Suffrage: raft.Nonvoter,
		ID:       m.ID.raft(),
		Address:  raft.ServerAddress(fmt.Sprintf("%s %s %s", m.Address, m.ID, m.Role)),
	}
	if m.Role == Voter {
		server.Suffrage = raft.Voter
	}
	return server
}

// memberOf is the inverse of server. Demotion leaves the address as it was, so
// suffrage has the last word.
func memberOf(server raft.Server) Member {
	address, rest, _ := strings.Cut(string(server.Address), " ")
	m := Member{ID: ID(server.ID), Address: address, Role: ReadOnly}
	switch {
	case server.Suffrage == raft.Voter:
		m.Role = Voter
	case strings.HasSuffix(rest, " "+string(Learner)):
		m.Role = Learner
	}
	return m
}

// roster is a configuration, in the order in which its members were added.
type roster []Member

func rosterOf(configuration raft.Configuration) roster {
	members := make(roster, len(configuration.Servers))
	for i, server := range configuration.Servers {
		members[i] = memberOf(server)
	}
	return members
}

// entry returns the log entry that makes a roster the configuration.
func (r roster) entry(index, term uint64) *raft.Log {
	var configuration raft.Configuration
	for _, m := range r {
		configuration.Servers = append(configuration.Servers, m.server())
	}
	return &raft.Log{Index: index, Term: term, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(configuration)}
}

func (r roster) where(keep func(Member) bool) roster {
	return slices.DeleteFunc(slices.Clone(r), func(m Member) bool { return !keep(m) })
}

func (r roster) voters() roster { return r.where(func(m Member) bool { return m.Role == Voter }) }

func (r roster) without(id ID) roster { return r.where(func(m Member) bool { return m.ID != id }) }

// majority is the size of a quorum, if r holds only voters.
func (r roster) majority() int { return len(r)/2 + 1 }

// last returns the most recently added member that matches.
func (r roster) last(match func(Member) bool) (Member, bool) {
	for _, m := range slices.Backward(r) {
		if match(m) {
			return m, true
		}
	}
	return Member{}, false
}

func (r roster) find(id ID) (Member, bool) { return r.last(func(m Member) bool { return m.ID == id }) }

func (r roster) named(name string) (Member, bool) {
	return r.last(func(m Member) bool { return m.Name() == name })
}

// replaced reports whether a later incarnation is taking m's place.
func (r roster) replaced(m Member) bool {
	latest, _ := r.named(m.Name())
	return latest.ID != m.ID
}

// current returns the latest incarnation of each name, sorted by name.
func (r roster) current() roster {
	members := r.where(func(m Member) bool { return !r.replaced(m) })
	slices.SortFunc(members, func(a, b Member) int { return strings.Compare(a.Name(), b.Name()) })
	return members
}

func (r roster) names() string {
	names := make([]string, len(r))
	for i, m := range r {
		names[i] = m.Name()
	}
	return strings.Join(names, ", ")
}

// Peer is a node as an operator names it.
type Peer struct{ Name, Address string }

// ParsePeers reads a list such as "n1=10.0.0.1:7201,n2=10.0.0.2:7201". Spaces
// around its parts and spare commas mean nothing.
func ParsePeers(list string) ([]Peer, error) {
	var peers []Peer
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); item == "" {
			continue
		}
		name, address, ok := strings.Cut(item, "=")
		if !ok {
			return nil, fmt.Errorf("%q is not NAME=HOST:PORT", item)
		}
		peers = append(peers, Peer{Name: strings.TrimSpace(name), Address: strings.TrimSpace(address)})
	}
	if err := checkPeers(peers); err != nil {
		return nil, err
	}
	return peers, nil
}

func checkPeers(peers []Peer) error {
	if len(peers) > MaxMembers {
		return fmt.Errorf("%d nodes are listed, and a cluster has at most %d", len(peers), MaxMembers)
	}
	for i, p := range peers {
		if err := CheckName(p.Name); err != nil {
			return err
		}
		if err := CheckAddress(p.Address); err != nil {
			return err
		}
		for _, earlier := range peers[:i] {
			if earlier.Name == p.Name {
				return fmt.Errorf("%s is listed twice", p.Name)
			}
			if earlier.Address == p.Address {
				return fmt.Errorf("%s and %s have the same address, %s", earlier.Name, p.Name, p.Address)
			}
		}
	}
	return nil
}

const namePattern = `[A-Za-z0-9][A-Za-z0-9._-]{0,62}`

var (
	validName = regexp.MustCompile(`^` + namePattern + `$`)
	validID   = regexp.MustCompile(`^` + namePattern + `/[0-9a-f]{16}$`)
	validHost = regexp.MustCompile(`^[A-Za-z0-9._:-]{1,253}$`)
)

// CheckName says why name cannot be a node's, or returns nil.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%.80q is not a node name: use up to 63 letters, digits, '.', '_' and '-', starting with a letter or digit", name)
	}
	return nil
}

// CheckAddress says why peers could not call address, or returns nil.
func CheckAddress(address string) error {
	host, portText, err := net.SplitHostPort(address)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	switch {
	case err == nil && (host == "" || net.ParseIP(host).IsUnspecified()):
		return fmt.Errorf("%.80q names no host that a peer could call: give the machine's name or IP address", address)
	case err != nil || portErr != nil || port == 0 || !validHost.MatchString(host):
		return fmt.Errorf("%.80q is not a peer address: use HOST:PORT, such as 10.0.0.1:7201", address)
	}
	return nil
}
