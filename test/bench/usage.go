package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"lldproute/test/lab"
)

// privateMemory returns the MiB that the processes hold between them and that no file backs.
func privateMemory(processes ...*lab.Process) (total float64) {
	for _, p := range processes {
		_, rest, found := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID())))), "RssAnon:")
		if !found {
			panic(fmt.Sprint("process ", p.PID(), " has no RssAnon"))
		}
		total += must(strconv.ParseFloat(strings.Fields(rest)[0], 64)) / 1024
	}
	return total
}

// meter is the scheduler's account of some processes at one time.
type meter struct {
	processes         []*lab.Process
	at                time.Time
	nanoseconds, runs float64
}

func startMeter(processes ...*lab.Process) meter {
	m := meter{processes: processes, at: time.Now()}
	for _, p := range processes {
		for _, thread := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.PID()))) {
			words := strings.Fields(string(must(os.ReadFile(thread))))
			m.nanoseconds += must(strconv.ParseFloat(words[0], 64))
			m.runs += must(strconv.ParseFloat(words[2], 64))
		}
	}
	return m
}

// read returns the percentage of a core used since the start, and how often a second the threads were run.
func (m meter) read() (percent, wakeups float64) {
	now := startMeter(m.processes...)
	span := now.at.Sub(m.at)
	return 100 * (now.nanoseconds - m.nanoseconds) / float64(span), (now.runs - m.runs) / span.Seconds()
}

// processorTime is the machine's account of all its cores, in ticks.
type processorTime struct{ idle, total float64 }

func readProcessorTime() (t processorTime) {
	const idle, waitingForIO, stolen = 4, 5, 8 // columns of /proc/stat; those after stolen are counted twice
	for column, word := range strings.Fields(string(must(os.ReadFile("/proc/stat"))))[:stolen+1] {
		if column == 0 {
			continue
		}
		ticks := must(strconv.ParseFloat(word, 64))
		if t.total += ticks; column == idle || column == waitingForIO {
			t.idle += ticks
		}
	}
	return t
}

// busySince returns the percentage of the time in which the cores were not idle.
func (t processorTime) busySince(start processorTime) float64 {
	return 100 * (1 - (t.idle-start.idle)/(t.total-start.total))
}
