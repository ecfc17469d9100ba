//go:build containers

// Package compose tests `make up` with real containers. It needs Docker, and so
// is run by `make test-containers` and not by `make test`.
package compose

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/localcluster"
	"github.com/sendkernel/sendkernel/internal/operator"
	"github.com/sendkernel/sendkernel/internal/testcluster"
)

// portPrefix keeps the test clear of a cluster that its developer has up.
const portPrefix = "17"

// A project is a Compose project of the test's own, with its own image.
type project struct {
	t     *testing.T
	name  string
	nodes []string
	// dir has the credentials where cluster-cli looks for them when it is run there.
	dir    string
	object string
	sent   int // messages to object
}

func (p *project) credentials(name string) string {
	return filepath.Join(p.dir, "send-credentials", name)
}

func newProject(t *testing.T) *project {
	p := &project{t: t, name: fmt.Sprintf("sendkernel-test-%d", os.Getpid()), dir: t.TempDir()}
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(p.compose("logs", "--tail", "40", "--no-color"))
		}
		p.run("make", "destroy")
		p.run("docker", "image", "rm", "--force", p.name)
	})
	return p
}

func (p *project) run(name string, args ...string) string {
	p.t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Stderr = testcluster.Root(p.t), &stderr
	cmd.Env = append(localcluster.Environ(), "COMPOSE_PROJECT_NAME="+p.name, "IMAGE="+p.name, "PORT_PREFIX="+portPrefix,
		"CREDENTIALS="+p.credentials(""), "COMPOSE_FILE=docker-compose.yml:test/compose/testdata/isolated.yml")
	stdout, err := cmd.Output()
	if err != nil {
		p.t.Fatalf("%s %q: %v\n%s%s", name, args, err, stdout, &stderr)
	}
	return strings.TrimSpace(string(stdout))
}

func (p *project) compose(args ...string) string {
	p.t.Helper()
	return p.run("sh", append([]string{"deploy/compose/compose.sh", "--profile", "five"}, args...)...)
}

func (p *project) container(node string) string {
	p.t.Helper()
	return p.run("docker", "ps", "--all", "--quiet",
		"--filter", "label=com.docker.compose.project="+p.name, "--filter", "label=com.docker.compose.service="+node)
}

func (p *project) inspect(node, format string) string {
	p.t.Helper()
	return p.run("docker", "inspect", "--format", format, p.container(node))
}

func endpoints(nodes []string) (addresses []string) {
	for _, node := range nodes {
		addresses = append(addresses, "127.0.0.1:"+portPrefix+"10"+node[1:])
	}
	return addresses
}

func (p *project) cli(nodes []string, args ...string) *testcluster.Command {
	return testcluster.CLI(p.t, append(args, "--endpoints", strings.Join(endpoints(nodes), ","), "--credentials", p.credentials("admin"))...)
}

// up runs `make up`, which must not return before all of size nodes vote.
func (p *project) up(size int, args ...string) {
	p.t.Helper()
	output := p.run("make", append([]string{"up"}, args...)...)
	p.nodes = []string{"n1", "n2", "n3", "n4", "n5"}[:size]
	if !strings.Contains(output, "SEND_ENDPOINTS="+strings.Join(endpoints(p.nodes), ",")) || strings.Count(output, "yes    yes") != size {
		p.t.Fatalf("make up %q printed:\n%s", args, output)
	}
	bare := testcluster.CLI(p.t, "status").Cmd()
	bare.Dir = p.dir
	if output, err := bare.CombinedOutput(); err != nil || strings.Count(string(output), "yes    yes") != size {
		p.t.Fatalf("after make up, cluster-cli status with no flags: %v\n%s", err, output)
	}
}

// settle waits until all nodes are ready and have one root, and returns the leader.
func (p *project) settle() (leader string) {
	p.t.Helper()
	c, err := client.New(client.Config{Endpoints: endpoints(p.nodes), Credentials: p.credentials("admin")})
	if err != nil {
		p.t.Fatal(err)
	}
	defer c.Close()
	testcluster.Eventually(p.t, "the nodes agree", func() bool {
		status, err := operator.Of(c).Status(testcluster.Context(p.t))
		leader = status.Leader
		return err == nil && leader != "" && len(status.Nodes) == len(p.nodes) && !slices.ContainsFunc(status.Nodes, func(n operator.Node) bool {
			return !n.Ready || !n.Voter || !bytes.Equal(n.Root, status.Nodes[0].Root)
		})
	})
	return leader
}

// send commits one more message through some of the nodes.
func (p *project) send(through ...string) {
	p.t.Helper()
	p.sent++
	p.cli(through, "submit", "-").Input(fmt.Sprintf("[[?, 1, %s, *, 0], %d]", p.object, p.sent)).Expect(0)
}

// verify writes through each node alone, so mostly not through the leader, whose
// own address means nothing on the host, and reads all that was ever sent.
func (p *project) verify() {
	p.t.Helper()
	for _, node := range p.nodes {
		p.send(node)
		entries := testcluster.JSON[testcluster.Entry](p.cli([]string{node}, "log", p.object, "--from", "1"), 0)
		if len(entries) != p.sent || slices.ContainsFunc(entries, func(e testcluster.Entry) bool { return e.Message != fmt.Sprint(e.Position) }) {
			p.t.Fatalf("after %d messages %s has %+v", p.sent, node, entries)
		}
	}
	p.settle()
}

// victims returns as many nodes as the cluster can spare, the leader first.
func (p *project) victims() (containers map[string]string) {
	leader := p.settle()
	others := slices.DeleteFunc(slices.Clone(p.nodes), func(n string) bool { return n == leader })
	containers = map[string]string{}
	for _, node := range append([]string{leader}, others...)[:len(p.nodes)/2] {
		containers[node] = p.container(node)
	}
	return containers
}

func (p *project) surviveKills() {
	victims := slices.Collect(maps.Values(p.victims()))
	p.run("docker", append([]string{"kill"}, victims...)...)
	p.send(p.nodes...)
	p.run("docker", append([]string{"start"}, victims...)...)
	p.verify()
}

func (p *project) surviveDisconnection() {
	network, victims := p.name+"_default", p.victims()
	for _, container := range victims {
		p.run("docker", "network", "disconnect", network, container)
	}
	p.send(p.nodes...)
	for node, container := range victims {
		p.run("docker", "network", "connect", "--alias", node, network, container)
	}
	p.verify()
}

func (p *project) addresses() map[string]string {
	nodeAt := map[string]string{}
	for _, node := range p.nodes {
		nodeAt[p.inspect(node, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")] = node
	}
	return nodeAt
}

// surviveSwappedAddresses recreates each container at the address of the next.
func (p *project) surviveSwappedAddresses() {
	before := p.addresses()
	addresses := slices.Sorted(maps.Keys(before))
	p.compose("rm", "--stop", "--force")
	p.compose(append([]string{"up", "--no-start"}, p.nodes...)...)
	// Docker hands out the lowest free address as each container starts.
	for i := range addresses {
		p.run("docker", "start", p.container(before[addresses[(i+1)%len(addresses)]]))
	}
	for address, node := range p.addresses() {
		if before[address] == "" || before[address] == node {
			p.t.Fatalf("the addresses were not swapped: from %v to %v", before, p.addresses())
		}
	}
	p.verify()
}

func (p *project) requireHardened() {
	for _, node := range p.nodes {
		testcluster.Eventually(p.t, node+" is healthy", func() bool { return p.inspect(node, "{{.State.Health.Status}}") == "healthy" })
		const format = `{{.Config.User}} {{len .Mounts}} {{range .Mounts}}{{if eq .Destination "/data"}}{{.Type}}:{{.Name}}{{end}}{{end}}{{range .NetworkSettings.Ports}}{{range .}} {{.HostIp}}{{end}}{{end}}`
		if got, want := p.inspect(node, format), "65532:65532 2 volume:"+p.name+"_"+node+" 127.0.0.1 127.0.0.1"; got != want {
			p.t.Errorf("%s has user, mounts and published addresses %q, not %q", node, got, want)
		}
	}
}

// requireScrapable does what deploy/prometheus has Prometheus do, with the nodes' names as it sees them.
func (p *project) requireScrapable() {
	token, err := os.ReadFile(p.credentials("monitor/metrics-token"))
	if err != nil {
		p.t.Fatal(err)
	}
	for _, node := range p.nodes {
		target := node + ":" + portPrefix + "30" + node[1:]
		metrics := p.run("curl", "--silent", "--show-error", "--noproxy", "*", "--resolve", target+":127.0.0.1", "--cacert", p.credentials("monitor/ca.pem"),
			"--oauth2-bearer", strings.TrimSpace(string(token)), "https://"+target+"/metrics")
		if !strings.Contains(metrics, "sendkernel_gas_total") {
			p.t.Errorf("a scrape of %s gave:\n%s", node, metrics)
		}
	}
}

func (p *project) exercise() {
	p.verify()
	p.requireHardened()
	p.requireScrapable()
	p.surviveKills()
	p.surviveDisconnection()
	p.surviveSwappedAddresses()
}

func (p *project) createObject() {
	p.object = p.cli(p.nodes, "submit", "-").Input("[[?, 1, KERNEL, *, 0], [?, 1, 0]]").Receipt(0).Result
}

func TestThreeNodesThenFive(t *testing.T) {
	p := newProject(t)
	p.up(3)
	p.createObject()
	p.exercise()

	p.run("make", "down")
	if left := p.container("n1"); left != "" {
		t.Errorf("make down left container %s", left)
	}
	p.up(5, "NODES=5")
	p.verify()
}

func TestFiveNodes(t *testing.T) {
	p := newProject(t)
	p.up(5, "NODES=5")
	p.createObject()
	p.exercise()

	p.run("make", "down")
	p.run("docker", "volume", "rm", p.name+"_n1") // n2 and n3 are no quorum to take n1 back
	p.up(5)                                       // since all five are members
	p.verify()

	p.cli(p.nodes, "member", "remove", "n3").Expect(0)
	p.nodes = []string{"n1", "n2", "n4", "n5"}
	if output := p.run("make", "up"); !strings.Contains(output, "SEND_ENDPOINTS="+strings.Join(endpoints(p.nodes), ",")) {
		t.Fatalf("without n3, make up printed:\n%s", output)
	}
	p.verify()
}

func TestTheMonitoringProfileMountsFilesThatExist(t *testing.T) {
	p := &project{t: t, name: "sendkernel-test"}
	mounts := regexp.MustCompile(`/\S*/deploy/[a-z/]+`).FindAllString(p.compose("--profile", "monitoring", "config"), -1)
	if len(mounts) != 3 {
		t.Fatalf("the profile mounts %q", mounts)
	}
	for _, dir := range mounts {
		if files, err := os.ReadDir(dir); len(files) == 0 {
			t.Errorf("%s is empty or missing: %v", dir, err)
		}
	}
}
