package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

type platform struct{ os, arch string }

func parsePlatform(name string) (platform, error) {
	system, arch, _ := strings.Cut(name, "/")
	if !slices.Contains([]string{"linux", "darwin", "windows"}, system) || !slices.Contains([]string{"amd64", "arm64"}, arch) {
		return platform{}, fmt.Errorf("%q is not a platform: expected linux, darwin or windows, and amd64 or arm64, as in linux/amd64", name)
	}
	return platform{system, arch}, nil
}

type program struct{ name, source string }

func (p platform) programs() []program {
	cli := program{"cluster-cli", "./cmd/cluster-cli"}
	if p.os == "windows" {
		return []program{cli}
	}
	return []program{cli, {"send-node", "./cmd/node"}}
}

// contents are the files of an archive, by their paths in it. Those in bin are executable.
type contents map[string][]byte

func (p platform) contents(ldflags string) (c contents, err error) {
	c = contents{}
	sources := []string{"LICENSE", "README.md", "docs", "examples"}
	if p.os != "windows" {
		sources = append(sources, "deploy/systemd", "deploy/prometheus", "deploy/grafana")
	}
	for _, source := range sources {
		if err := c.addSource(source); err != nil {
			return nil, err
		}
	}
	for _, program := range p.programs() {
		if err := c.addProgram(p, program, ldflags); err != nil {
			return nil, err
		}
	}
	c["THIRD-PARTY-LICENSES"], err = p.licenses()
	return c, err
}

// shipped matches files by kind, so that a key or a ledger that was left in a checkout stays there.
var shipped = regexp.MustCompile(`^LICENSE$|\.(md|png|svg|star|service|yml|json)$`)

func (c contents) addSource(root string) error {
	return fs.WalkDir(os.DirFS("."), root, func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && shipped.MatchString(name) {
			c[name], err = os.ReadFile(name)
		}
		return err
	})
}

func (c contents) addProgram(p platform, program program, ldflags string) error {
	scratch, err := os.MkdirTemp("", "sendkernel-dist-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(scratch) }() // It is among the temporary files.
	name, shells := program.name, []string{"bash", "zsh", "fish"}
	if p.os == "windows" {
		name, shells = name+".exe", []string{"powershell"}
	}
	built := filepath.Join(scratch, name)
	if _, err := p.goCommand("build", "-trimpath", "-buildvcs=false", "-ldflags", "-s -w "+ldflags, "-o", built, program.source); err != nil {
		return err
	}
	for _, shell := range shells {
		file := path.Join("completions", program.name+"."+strings.Replace(shell, "powershell", "ps1", 1))
		if c[file], err = output(exec.Command(filepath.Join("bin", program.name), "completion", shell)); err != nil {
			return err
		}
	}
	c["bin/"+name], err = os.ReadFile(built)
	return err
}

var notice = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)`)

// licenses gathers those of the modules that are linked in, most of which ask for that.
func (p platform) licenses() ([]byte, error) {
	args := []string{"list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}\n{{end}}{{end}}"}
	for _, program := range p.programs() {
		args = append(args, program.source)
	}
	listed, err := p.goCommand(args...)
	if err != nil {
		return nil, err
	}
	root, err := p.goCommand("env", "GOROOT")
	if err != nil {
		return nil, err
	}
	var text []byte
	for _, line := range slices.Compact(slices.Sorted(strings.Lines("Go " + string(root) + string(listed)))) {
		module, dir, _ := strings.Cut(strings.TrimSpace(line), " ")
		notices, err := noticesIn(dir)
		if err != nil {
			return nil, err
		}
		text = fmt.Appendf(text, "======== %s\n\n%s\n", module, notices)
	}
	return text, nil
}

func noticesIn(dir string) (text []byte, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if !entry.IsDir() && notice.MatchString(entry.Name()) {
			file, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			text = append(append(text, bytes.TrimSpace(file)...), "\n\n"...)
		}
	}
	return text, err
}

func (p platform) goCommand(args ...string) ([]byte, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+p.os, "GOARCH="+p.arch)
	return output(cmd)
}

func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	data, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	return data, nil
}
