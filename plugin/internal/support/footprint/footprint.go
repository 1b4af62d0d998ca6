// Package footprint keeps the daemon's memory near what it is using.
package footprint

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// Limit runs the daemon on one core, unless GOMAXPROCS says otherwise. A frame's
// way to zebra then wakes no second thread, which costs more than all its work
// does, and no flood can take more than that core from the machine.
func Limit() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(1)
	}
}

// Trim gives the garbage of a burst back to the kernel.
func Trim() { debug.FreeOSMemory() }

// Unmap lets go of the binary's read-only pages. Most were touched only to
// initialise libraries that this configuration never uses; those that are needed
// come back from the page cache.
func Unmap() {
	maps, mapsErr := os.ReadFile("/proc/self/maps")
	self, selfErr := os.Readlink("/proc/self/exe")
	if mapsErr != nil || selfErr != nil {
		return
	}
	for line := range strings.Lines(string(maps)) {
		var start, end uintptr
		var permissions string
		if _, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &permissions); err != nil || !strings.HasSuffix(line, " "+self+"\n") {
			continue
		}
		// In a position-independent binary, read-only data has been written to, and would be lost.
		if permissions == "r-xp" || permissions == "r--p" && isFixed() {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_DONTNEED) // only an economy
		}
	}
}

func isFixed() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-buildmode", Value: "exe"}) &&
		slices.Contains(info.Settings, debug.BuildSetting{Key: "CGO_ENABLED", Value: "0"})
}
