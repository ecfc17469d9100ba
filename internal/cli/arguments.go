package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const argumentsHelp = `An ARG is JSON, or a bare word taken as a string, or @FILE.star for that file's
kind of object as code. name=ARG passes it by keyword.`

var keywordArgument = regexp.MustCompile(`(?s)^([\pL_][\pL\pN_]*)=(.*)$`)

// parseMessage reads a method's arguments from the command line.
func (a *app) parseMessage(method string, words []string) (value.Message, error) {
	m := value.Message{Method: method}
	for _, word := range words {
		name := ""
		if match := keywordArgument.FindStringSubmatch(word); match != nil {
			name, word = match[1], match[2]
		}
		v, err := a.parseArgument(word)
		switch {
		case err != nil:
			return m, err
		case name == "" && len(m.Keywords) > 0:
			return m, usagef("the argument %.60q follows a keyword: move it forward, or give it a name", word)
		case name == "":
			m.Args = append(m.Args, v)
		case slices.ContainsFunc(m.Keywords, func(k value.Keyword) bool { return k.Name == name }):
			return m, usagef("the keyword %s is given twice", name)
		default:
			m.Keywords = append(m.Keywords, value.Keyword{Name: name, Value: v})
		}
	}
	return m, nil
}

// inJSON has the words that someone who knows Python would not expect to be strings.
var inJSON = map[string]string{"True": "true", "False": "false", "None": "null"}

func (a *app) parseArgument(word string) (sexpr.Value, error) {
	if !utf8.ValidString(word) {
		return sexpr.Value{}, usagef("the argument %.60q is not UTF-8", word)
	}
	if path, ok := strings.CutPrefix(word, "@"); ok && isSource(path) {
		program, err := compileFile(path)
		if err != nil {
			return sexpr.Value{}, err
		}
		return value.Code(program.Code), nil
	}
	v, err := value.FromJSON([]byte(word))
	switch {
	case err == nil:
		return v, nil
	case !errors.Is(err, value.ErrNotJSON):
		return v, usagef("bad argument: %w", err)
	case strings.IndexAny(word, `[{"`) == 0:
		return v, usagef(`the argument %.60q starts as JSON does, and is not JSON: strings and keys need double quotes, as in '{"to": "bob"}'`, word)
	case inJSON[word] != "":
		fmt.Fprintf(a.stderr, "cluster-cli: %s is passed as a string; the value is written %s\n", word, inJSON[word])
	}
	return value.String(word), nil
}

func isSource(path string) bool { return strings.HasSuffix(path, ".star") }

func compileFile(path string) (*lang.Program, error) {
	program, err := lang.CompileFile(path)
	return program, inSource(err)
}

// inSource marks an error that has a place in a source file.
func inSource(err error) error {
	if _, located := errors.AsType[*lang.Error](err); located {
		return fileError{err}
	}
	return err
}

// takesARGs is the annotation of a command whose arguments are values.
const takesARGs = "takes ARGs"

// protectNumbers keeps the ARG -5 from being read as a flag, by a space that JSON ignores.
func protectNumbers(root *cobra.Command, args []string) []string {
	command, _, err := root.Find(args)
	if err != nil || command.Annotations[takesARGs] == "" {
		return args
	}
	protected := slices.Clone(args)
	for i := 1; i < len(args); i++ {
		name, afterFlag := strings.CutPrefix(args[i-1], "--")
		flag := command.Flag(name)
		isFlagValue := afterFlag && flag != nil && flag.NoOptDefVal == ""
		if !isFlagValue && strings.HasPrefix(args[i], "-") && json.Valid([]byte(args[i])) {
			protected[i] = " " + args[i]
		}
	}
	return protected
}

// withARGs completes a command whose arguments end in ARGs.
func withARGs(command *cobra.Command) *cobra.Command {
	command.Long += "\n\n" + argumentsHelp
	command.Annotations = map[string]string{takesARGs: "yes"}
	return command
}
