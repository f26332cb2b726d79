package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const helpWidth = 110

// newGroup returns flags that the help lists under one title, in the order of their definition.
func newGroup(title string) *pflag.FlagSet {
	group := pflag.NewFlagSet(title, pflag.ContinueOnError)
	group.SortFlags = false
	return group
}

// addGroups gives a command its flags, and a help that keeps them in their groups.
func addGroups(cmd *cobra.Command, groups ...*pflag.FlagSet) {
	for _, group := range groups {
		cmd.Flags().AddFlagSet(group)
	}
	plain := cmd.UsageFunc()
	cmd.SetUsageFunc(func(asked *cobra.Command) error {
		if asked != cmd { // a command below, which inherits this function
			return plain(asked)
		}
		_, err := fmt.Fprint(cmd.OutOrStderr(), groupedUsage(cmd, groups))
		return err
	})
}

func groupedUsage(cmd *cobra.Command, groups []*pflag.FlagSet) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Usage:\n  %s\n", cmd.UseLine())
	if cmd.HasAvailableSubCommands() {
		fmt.Fprintf(&text, "  %s COMMAND [flags]\n\nCommands:\n", cmd.Name())
		for _, child := range cmd.Commands() {
			if child.IsAvailableCommand() {
				fmt.Fprintf(&text, "  %-10s %s\n", child.Name(), child.Short)
			}
		}
	}
	fmt.Fprintf(&text, "\nExamples:\n%s\n", cmd.Example)
	listed, others := pflag.NewFlagSet("", pflag.ContinueOnError), newGroup("General")
	for _, group := range groups {
		fmt.Fprintf(&text, "\n%s:\n%s", group.Name(), group.FlagUsagesWrapped(helpWidth))
		listed.AddFlagSet(group)
	}
	others.AddFlagSet(cmd.InheritedFlags())
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if listed.Lookup(flag.Name) == nil {
			others.AddFlag(flag)
		}
	})
	fmt.Fprintf(&text, "\n%s:\n%s", others.Name(), others.FlagUsagesWrapped(helpWidth))
	text.WriteString("\nExit codes: 0 done, 2 the input or the flags are at fault, 1 anything else, 130 interrupted.\n")
	return text.String()
}
