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

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/internal/lang"
	"github.com/sendkernel/sendkernel/internal/lang/value"
	"github.com/sendkernel/sendkernel/kernel"
	"github.com/sendkernel/sendkernel/kernel/sexpr"
)

const argumentsHelp = `An ARG is JSON, or a bare word taken as a string, or @FILE.star for that file's
kind of object as code. @NAME, alone or within JSON, is the identity that has
that local name. name=ARG passes it by keyword.`

var (
	keywordArgument = regexp.MustCompile(`(?s)^([\pL_][\pL\pN_]*)=(.*)$`)
	stringOrName    = regexp.MustCompile(`(?s)"(?:[^"\\]|\\.)*"?|@` + namePattern)
)

// parseArguments reads a method's arguments from the command line.
func (a *app) parseArguments(words []string) (args []any, err error) {
	var keywords []string
	for _, word := range words {
		name := ""
		if match := keywordArgument.FindStringSubmatch(word); match != nil {
			name, word = match[1], match[2]
		}
		v, err := a.parseArgument(word)
		switch {
		case err != nil:
			return nil, err
		case name == "" && len(keywords) > 0:
			return nil, usagef("the argument %.60q follows a keyword: move it forward, or give it a name", word)
		case name == "":
			args = append(args, v)
		case slices.Contains(keywords, name):
			return nil, usagef("the keyword %s is given twice", name)
		default:
			args, keywords = append(args, client.Named(name, v)), append(keywords, name)
		}
	}
	return args, nil
}

// expandNames writes an identity for each @NAME that is all of a word, or stands for a value in JSON.
func (a *app) expandNames(word string) (expanded string, err error) {
	if a.names == nil || strings.IndexAny(word, "[{") != 0 && (!strings.HasPrefix(word, "@") || checkName(word[1:]) != nil) {
		return word, nil
	}
	expanded = stringOrName.ReplaceAllStringFunc(word, func(found string) string {
		if err != nil || found[0] != '@' || checkName(found[1:]) != nil {
			return found
		}
		var object kernel.Identity
		object, err = a.object(found)
		return " " + object.String() + " " // so that it cannot join a neighbouring digit
	})
	return expanded, err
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
	expanded, err := a.expandNames(word)
	if err != nil {
		return sexpr.Value{}, err
	}
	v, err := value.FromJSON([]byte(expanded))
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
