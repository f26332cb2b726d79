package main

import (
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// attachCompletion adds the command `completion`, and completes each flag's value: with
// the words that its help lists, with file names, or with nothing.
func attachCompletion(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	root.ValidArgsFunction = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault) // a command, or a scan
	for _, cmd := range append(root.Commands(), root) {
		if cmd.Name() == "completion" {
			describeCompletion(cmd)
		}
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			usage := flag.Usage
			_ = cmd.RegisterFlagCompletionFunc(flag.Name, func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
				directive := cobra.ShellCompDirectiveNoFileComp
				if namesFile.MatchString(usage) {
					directive = cobra.ShellCompDirectiveDefault
				}
				if typed == "" && directive == cobra.ShellCompDirectiveDefault {
					return nil, directive // shells offer files only where there are no words
				}
				return slices.DeleteFunc(listedWords(usage), func(word string) bool { return !strings.HasPrefix(word, typed) }), directive
			})
		})
	}
}

func describeCompletion(cmd *cobra.Command) {
	cmd.Short, cmd.Long = "Print a script that completes commands and flags in a shell", ""
	cmd.Example = `  source <(redrecon completion bash)    # in ~/.bashrc, after bash-completion
  source <(redrecon completion zsh)     # in ~/.zshrc, after compinit
  redrecon completion fish | source     # in ~/.config/fish/config.fish`
	for _, shell := range cmd.Commands() {
		shell.Short, shell.Long, shell.Example = "Print the script for "+shell.Name(), "", cmd.Example
	}
}

var (
	namesFile   = regexp.MustCompile("(?i)\\b(files?|folder)\\b|`(source|path)`")
	parenthesis = regexp.MustCompile(`\s*\([^)]*\)`)
	separator   = regexp.MustCompile(`[,;] (or )?| or `)
	oneWord     = regexp.MustCompile(`^[a-z][a-z0-9-]*$`)
)

// listedWords returns the single words in the list of a flag's help, which follows a colon,
// as in "`name`: ered (default), red or fbp". So the help is the one list of them.
func listedWords(usage string) []string {
	usage = parenthesis.ReplaceAllString(usage, "")
	at := strings.LastIndex(usage, ": ")
	if at < 0 {
		return nil
	}
	items := separator.Split(usage[at+2:], -1)
	return slices.DeleteFunc(items, func(item string) bool { return len(items) < 2 || !oneWord.MatchString(item) })
}
