package promises

import (
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sendkernel/sendkernel/internal/cli"
	"github.com/sendkernel/sendkernel/internal/daemon"
)

// The exit codes are not here: the tests of the commands demand them by number.
func TestTheCommandLines(t *testing.T) {
	var l list
	l.addCommand([]string{"send-node"}, func(args []string, out io.Writer) { daemon.Run(args, out, out) })
	l.addCommand([]string{"cluster-cli"}, func(args []string, out io.Writer) { cli.Run(t.Context(), args, nil, out, out) })
	keep(t, "commands.txt", l)
}

var (
	listedCommand = regexp.MustCompile(`(?m)^  ([a-z-]+) +[A-Z]`)
	listedFlag    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[a-z0-9-]+)( \S)?`)
)

// addCommand describes a command and those under it by their help, which is what users go by.
func (l *list) addCommand(words []string, run func(args []string, out io.Writer)) {
	var help strings.Builder
	run(slices.Concat(words[1:], []string{"--help"}), &help)
	for _, sub := range l.addHelp(strings.Join(words, " "), help.String()) {
		l.addCommand(slices.Concat(words, []string{sub}), run)
	}
}

func (l *list) addHelp(command, help string) (subcommands []string) {
	l.add("%s", command)
	_, help, _ = strings.Cut(help, "\nUsage:\n")
	for section := range strings.SplitSeq(help, "\n\n") {
		switch heading, _, _ := strings.Cut(section, "\n"); {
		case heading == "Flags:":
			l.addFlags(command, section)
		case strings.HasSuffix(heading, ":") && heading != "Examples:":
			for _, match := range listedCommand.FindAllStringSubmatch(section, -1) {
				subcommands = append(subcommands, match[1])
			}
		}
	}
	return subcommands
}

func (l *list) addFlags(command, section string) {
	for _, match := range listedFlag.FindAllStringSubmatch(section, -1) {
		value := ""
		if match[3] != "" {
			value = " VALUE"
		}
		for _, name := range match[1:3] {
			if name != "" && match[2] != "--help" {
				l.add("%s %s%s", command, name, value)
			}
		}
	}
}

func TestWhatBreaksACommandLine(t *testing.T) {
	const help = "Do things.\n\nUsage:\n  tool [flags]\n\nCommands:\n  start   Start it\n\n" +
		"Flags:\n      --force         go ahead\n  -o, --output FILE   write there\n"
	judge(t, help, func(help string) (l list) {
		subcommands := l.addHelp("tool", help)
		return append(l, subcommands...)
	}, []edit{
		{"Flags:\n", "Flags:\n      --added N   more\n", false},
		{"FILE   write there", "PATH   put it there", false},

		{"start ", "begin ", true},
		{"--force ", "--forced", true},
		{"--force  ", "--force N", true},
		{"-o, ", "    ", true},
	})
}
