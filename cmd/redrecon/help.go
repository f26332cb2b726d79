package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	helpWidth  = 80
	helpIndent = 26 // at which a flag's meaning starts
	helpAll    = "help-all"

	generalGroup = "General" // the flags that every command has
)

const rootExamples = `  redrecon demo                                       a first picture
  redrecon info scan.h5                               what the file holds
  redrecon scan.h5 -o volume.tif                      every parameter is chosen
  redrecon projections/ --angles 0:180 -o v.ome.zarr  a folder needs its angles
  redrecon scan.h5 --center 290:300:1 -o axis.png     compare axis positions
  redrecon scan.h5 --strength 0.5,1,2 -o sheet.png    compare strengths`

// A commonFlag is one that the short help shows, in one line. A title starts a group.
type commonFlag struct{ title, name, meaning string }

var commonFlags = []commonFlag{
	{"Output", "output", ".tif, .ome.zarr, .h5, .npy, .png, or DIR/ for TIFFs"},
	{"", "slices", "an index, or a Python slice such as 100:200"},
	{"", "type", "float32 (default), uint16 or uint8"},
	{"", "force", "replace what is there"},
	{"", "resume", "keep the slices that are done, and make the rest"},
	{"Scan (default: from the file, or inferred)", "angles", "degrees, evenly spaced, B left out; or a file"},
	{"", "flat", "open beam: a number, a file, a folder or a pattern"},
	{"", "dark", "signal without beam, likewise"},
	{"", "center", "the rotation axis; A:B:STEP compares positions"},
	{"", "detector-pixel", "of a bin; values are per its unit of length"},
	{"", "bin", "join N x N detector pixels into one"},
	{"Method", "strength", "on the regularisation (default 1); a list compares"},
	{"", "preset", "time against quality: fast, default or best"},
	{"", "method", "ered (default), or for instance fbp"},
	{"", "model", "another denoiser: an ONNX file, bm3d or nlm"},
	{generalGroup, "threads", "cores to use (default: all)"},
	{"", "memory", "for the whole process, such as 4GiB"},
	{"", "quiet", "print only warnings and errors"},
	{"", helpAll, "show every flag"},
}

// newGroup returns flags that the help lists under one title, in the order of their definition.
func newGroup(title string) *pflag.FlagSet {
	group := pflag.NewFlagSet(title, pflag.ContinueOnError)
	group.SortFlags = false
	return group
}

const groupKey = "group" // of the annotation that holds a flag's group

// addGroups gives a command flags that its help keeps in their groups.
func addGroups(cmd *cobra.Command, groups ...*pflag.FlagSet) {
	cmd.Flags().SortFlags = false
	for _, group := range groups {
		cmd.Flags().AddFlagSet(group)
		group.VisitAll(func(flag *pflag.Flag) { _ = cmd.Flags().SetAnnotation(flag.Name, groupKey, []string{group.Name()}) })
	}
}

// attachHelp gives a command, and all below it, --help-all and a help that fits a terminal.
func attachHelp(root *cobra.Command) {
	root.PersistentFlags().BoolFunc(helpAll, "show every flag", func(string) error { return root.PersistentFlags().Set("help", "true") })
	root.PersistentFlags().BoolP("help", "h", false, "show the common flags")
	root.SetHelpFunc(func(cmd *cobra.Command, _ []string) {
		_, _ = fmt.Fprint(cmd.OutOrStdout(), helpText(cmd, cmd.Flags().Changed(helpAll)))
	})
}

// A page is a help text.
type page struct{ strings.Builder }

// entry writes a term and its meaning, which is wrapped and starts at the indent.
func (p *page) entry(term, meaning string, indent int) {
	line := term
	if term != "" && len(term)+2 > indent {
		p.WriteString(term + "\n")
		line = ""
	}
	for _, word := range strings.Fields(meaning) {
		if len(line) > indent && len(line)+1+len(word) > helpWidth {
			p.WriteString(line + "\n")
			line = ""
		}
		if len(line) < indent || line == "" {
			line = fmt.Sprintf("%-*s%s", indent, line, word)
		} else {
			line += " " + word
		}
	}
	p.WriteString(line + "\n")
}

// flag writes a flag with its own meaning, or with a shorter one.
func (p *page) flag(flag *pflag.Flag, shorter string) {
	value, meaning := pflag.UnquoteUsage(flag)
	term := "      --" + flag.Name
	if flag.Shorthand != "" {
		term = "  -" + flag.Shorthand + ", --" + flag.Name
	}
	if flag.NoOptDefVal == "" {
		term += " " + value
	}
	switch flag.DefValue {
	case "", "0", "false", "[]":
	default:
		meaning += " (default " + flag.DefValue + ")"
	}
	p.entry(term, cmp.Or(shorter, meaning), helpIndent)
}

// example writes a command line. If it is too long, its comment goes above it, and its last flags below.
func (p *page) example(line string) {
	if command, comment, ok := strings.Cut(line, " # "); ok && len(line) > helpWidth {
		p.WriteString("  # " + comment + "\n")
		line = strings.TrimRight(command, " ")
	}
	for len(line) > helpWidth {
		at := strings.LastIndex(line[:helpWidth-1], " --")
		if at < helpIndent {
			break
		}
		p.WriteString(line[:at] + " \\\n")
		line = "     " + line[at:]
	}
	p.WriteString(line + "\n")
}

func helpText(cmd *cobra.Command, all bool) string {
	var p page
	for paragraph := range strings.SplitSeq(cmp.Or(cmd.Long, cmd.Short+"."), "\n\n") {
		if strings.HasPrefix(paragraph, " ") { // a table
			p.WriteString(paragraph + "\n")
		} else {
			p.entry("", paragraph, 0)
		}
		p.WriteString("\n")
	}
	fmt.Fprintf(&p, "Usage:\n  %s\n", cmd.UseLine())
	if cmd.HasAvailableSubCommands() {
		fmt.Fprintf(&p, "  %s COMMAND [flags]\n\nCommands:\n", cmd.CommandPath())
		for _, child := range cmd.Commands() {
			if child.IsAvailableCommand() {
				p.entry("  "+child.Name(), child.Short, 14)
			}
		}
	}
	if cmd.HasExample() {
		p.WriteString("\nExamples:\n")
		for line := range strings.SplitSeq(cmd.Example, "\n") {
			p.example(line)
		}
	}
	switch {
	case all:
		p.groups(cmd, func(string, *pflag.Flag) bool { return true })
		p.WriteString("\nExit codes: 0 done, 2 wrong input or flags, 1 anything else, 130 interrupted.\n")
	case cmd.HasParent():
		p.groups(cmd, func(title string, flag *pflag.Flag) bool {
			switch {
			case title == generalGroup:
				return flag.Name == helpAll || flag.Name == "quiet"
			case cmd.Flags().Lookup("config") != nil: // it takes the main command's flags too
				return flag.Name == "output" || cmd.Root().Flags().Lookup(flag.Name) == nil
			}
			return !strings.HasPrefix(flag.Name, "model-")
		})
	default:
		for _, common := range commonFlags {
			if common.title != "" {
				fmt.Fprintf(&p, "\n%s:\n", common.title)
			}
			p.flag(cmd.Flag(common.name), common.meaning)
		}
	}
	return p.String()
}

// groups writes the wanted flags under their titles, the general ones last.
func (p *page) groups(cmd *cobra.Command, wanted func(title string, flag *pflag.Flag) bool) {
	var titles []string
	members := map[string][]*pflag.Flag{}
	cmd.InitDefaultVersionFlag()
	cmd.InheritedFlags() // merges them into Flags
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		title := "Flags"
		if group := flag.Annotations[groupKey]; group != nil {
			title = group[0]
		} else if !cmd.HasParent() || cmd.Root().PersistentFlags().Lookup(flag.Name) == flag {
			title = generalGroup
		}
		if flag.Hidden || !wanted(title, flag) {
			return
		}
		if members[title] == nil && title != generalGroup {
			titles = append(titles, title)
		}
		members[title] = append(members[title], flag)
	})
	for _, title := range append(titles, generalGroup) {
		fmt.Fprintf(p, "\n%s:\n", title)
		for _, flag := range members[title] {
			p.flag(flag, "")
		}
	}
}
