package cli

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sendkernel/sendkernel/client"
	"github.com/sendkernel/sendkernel/kernel"
)

// object reads an OBJECT: an identity, a reserved atom's name, or a local name with or without its @.
// Only the last needs the cluster, to tell whose names apply.
func (a *app) object(text string) (kernel.Identity, error) {
	name := strings.TrimPrefix(text, "@")
	if checkName(name) != nil {
		return parseObject(text)
	}
	book, err := a.names()
	if err != nil {
		return kernel.Identity{}, err
	}
	return book.lookUp(name)
}

// findNames asks the cluster which it is.
func (a *app) findNames(ctx context.Context) (nameBook, error) {
	c, err := a.newClient()
	if err != nil {
		return nameBook{}, err
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(ctx, a.timeout)
	defer cancel()
	cluster, err := c.ClusterID(ctx)
	if err != nil {
		return nameBook{}, a.explain(err)
	}
	return nameBookOf(cluster)
}

// reserveName refuses a deploy whose object could not have the name that it asks for.
func (a *app) reserveName(r *request) error {
	if err := checkName(r.name); err != nil {
		return err
	}
	book, err := a.names()
	if err != nil {
		return err
	}
	return book.reserve(r.name, string(r.id))
}

// giveName names the object that a deploy has made, if that was asked for.
func (a *app) giveName(r *request, receipt client.Receipt) error {
	if r.name == "" || !receipt.Committed() {
		return nil
	}
	book, err := a.names()
	if err == nil {
		err = book.set(r.name, binding{receipt.Result.String(), receipt.RequestID})
	}
	if err != nil {
		return retryWith(receipt.RequestID, fmt.Errorf("object %s was created, and has no name: %w", receipt.Result, err))
	}
	return nil
}

type nameJSON struct {
	Name   string `json:"name"`
	Object string `json:"object"`
}

func (a *app) nameCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "name",
		Short: "Give objects names of your own",
		Long: `Give objects names of your own. A name does wherever an OBJECT is expected, and
as @NAME in an argument. The cluster never sees it.

Each cluster has a file of names in the directory SEND_NAMES, which is by default
sendkernel/names in your configuration directory, such as ~/.config.`,
		Example: "  cluster-cli name set seller 15\n  cluster-cli call token transfer @seller 30",
	}
	add := func(use, short string, arguments int, run func(nameBook, []string) error) {
		command.AddCommand(&cobra.Command{
			Use: use, Short: short, Args: cobra.ExactArgs(arguments),
			RunE: func(_ *cobra.Command, args []string) error {
				if len(args) > 0 {
					if err := checkName(args[0]); err != nil {
						return err
					}
				}
				book, err := a.names()
				if err != nil {
					return err
				}
				return run(book, args)
			},
		})
	}
	add("set NAME OBJECT", "Name an object", 2, a.setName)
	add("list", "List the names", 0, a.listNames)
	add("remove NAME", "Forget a name; its object stays", 1, a.removeName)
	return command
}

func (a *app) setName(book nameBook, args []string) error {
	object, err := a.object(args[1])
	if err != nil {
		return err
	}
	if err := book.set(args[0], binding{Object: object.String()}); err != nil {
		return err
	}
	return a.print(nameJSON{args[0], object.String()}, func(w io.Writer) { row(w, fmt.Sprintf("%s is %s.", args[0], object)) })
}

func (a *app) listNames(book nameBook, _ []string) error {
	names, err := book.read()
	if err != nil {
		return err
	}
	list := []nameJSON{}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		list = append(list, nameJSON{name, names[name].Object})
	}
	return a.print(map[string][]nameJSON{"names": list}, func(w io.Writer) {
		row(w, "NAME", "OBJECT")
		for _, n := range list {
			row(w, n.Name, n.Object)
		}
	})
}

func (a *app) removeName(book nameBook, args []string) error {
	removed := nameJSON{Name: args[0]}
	err := book.update(func(names map[string]binding) error {
		old, ok := names[removed.Name]
		if !ok {
			return fmt.Errorf("no object is named %s on this cluster: see 'cluster-cli name list'", removed.Name)
		}
		removed.Object = old.Object
		delete(names, removed.Name)
		return nil
	})
	if err != nil {
		return err
	}
	return a.print(removed, func(w io.Writer) { row(w, fmt.Sprintf("Removed %s, which was %s.", removed.Name, removed.Object)) })
}
