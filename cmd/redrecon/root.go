package main

import "github.com/spf13/cobra"

func newRoot() *cobra.Command {
	return &cobra.Command{Use: "redrecon SCAN -o OUT", Short: "Reconstruct a tomographic scan"}
}
