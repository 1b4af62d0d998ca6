// Command bench races lldproute against BGP on the host, side by side in network
// namespaces, and prints the results as Markdown. It needs root, frr and bird2.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"

	"lldproute/test/lab"
)

var (
	program = flag.String("binary", "bin/lldproute", "the lldproute to measure")
	plot    = flag.String("plot", "", "write the plot to this SVG file")
	only    = flag.String("only", "", "run only the parts that match this regular expression")
	changes = flag.Int("changes", 100, "samples of one change, each way")
	rounds  = flag.Int("rounds", 15, "samples of a burst, and seconds at rest")
	starts  = flag.Int("starts", 5, "samples of a cold start")
)

func main() {
	log.SetFlags(log.Ltime)
	flag.Parse()
	path, err := filepath.Abs(*program)
	check(err)
	*program = path

	results := results{}
	defer func() { fmt.Print(results.markdown()) }() // what there is, even after a failure
	for _, part := range parts {
		if regexp.MustCompile(*only).MatchString(part.name) {
			log.Print(part.name)
			l := must(lab.New(lab.Options{Binary: *program}))
			part.run(l, results)
			check(l.Close())
		}
	}
	if *plot != "" {
		check(os.WriteFile(*plot, []byte(results.svg()), 0o644))
	}
}

// part is what runs in one lab.
type part struct {
	name string
	run  func(*lab.Lab, results)
}

var parts = []part{
	{"race", race},
	{"port down", portDown},
	{"busy host", busyHost},
	{"50 ports", func(l *lab.Lab, r results) { manyPorts(l, r, 50) }},
	{"500 ports", func(l *lab.Lab, r results) { manyPorts(l, r, 500) }},
}

// check ends the run on an error. The lab goes away with the program.
func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
