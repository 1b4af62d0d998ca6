// Command lldproute is the daemon and its command line.
package main

import (
	"os"

	"lldproute/plugin/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
