package guest

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"lldproute/test/lab"
)

// statusMark comes after the tests' output, and before their exit status.
const statusMark = "lldproute-guest-status="

// runInGuest runs this program in a new guest, and returns its exit status.
func runInGuest() (status int, err error) {
	if runtime.GOARCH != "amd64" {
		return 0, errors.New("the guest runs the machine's own programs, so it needs an amd64 machine")
	}
	k, err := findKernel()
	if err != nil {
		return 0, err
	}
	// A lab's folder goes away however this program ends.
	scratch, err := lab.New(lab.Options{})
	if err != nil {
		return 0, err
	}
	defer scratch.Close()
	initrd, err := k.writeInitrd(scratch.Dir())
	if err != nil {
		return 0, err
	}

	ctx, cancel := context.WithTimeout(context.Background(), timeLimit())
	defer cancel()
	console := filepath.Join(scratch.Dir(), "console")
	if status, err = supervise(k.qemu(ctx, initrd, console)); err != nil {
		text, _ := os.ReadFile(console) // missing if qemu did not start
		return 0, fmt.Errorf("guest: %w\n%s", errors.Join(err, ctx.Err()), text)
	}
	return status, nil
}

// timeLimit ends a guest that hangs. It leaves time for the tests' own time-out,
// which says more, and comes before "go test" gives up, a minute after that.
func timeLimit() time.Duration {
	flag.Parse()
	timeout := flag.Lookup("test.timeout").Value.(flag.Getter).Get().(time.Duration)
	return cmp.Or(timeout, time.Hour) + 50*time.Second
}

func (k kernel) qemu(ctx context.Context, initrd, console string) *exec.Cmd {
	return exec.CommandContext(ctx, "qemu-system-x86_64",
		"-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none",
		"-accel", "tcg,thread=multi", "-cpu", "qemu64,+rdrand", "-smp", "2", "-m", "3G",
		"-kernel", k.image, "-initrd", initrd,
		// The timer check can fail on a busy machine; the rest saves time.
		"-append", "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests init_on_alloc=0 "+kernelMark,
		"-serial", "file:"+console,
		"-virtfs", "local,path=/,mount_tag=machine,security_model=none,readonly=on,multidevs=remap",
		"-chardev", "file,id=output,path=/dev/stdout", "-device", "virtio-serial-pci", "-device", "virtserialport,chardev=output,nr=1")
}

// supervise runs qemu until the tests' status comes. The guest has nothing to save, so it is then killed.
func supervise(qemu *exec.Cmd) (status int, err error) {
	// The parent-death signal follows the thread that started the child.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	qemu.Stderr = os.Stderr
	output, err := qemu.StdoutPipe()
	if err != nil {
		return 0, err
	}
	if err := qemu.Start(); err != nil {
		return 0, fmt.Errorf(`%w: run "test/setup.sh guest"`, err)
	}
	status, err = relay(os.Stdout, output)
	_ = qemu.Process.Kill() // fails only if it has ended
	if ending := qemu.Wait(); err != nil {
		return 0, errors.Join(err, ending)
	}
	return status, nil
}

// relay copies the tests' output as it comes, and returns the status that ends it.
func relay(to io.Writer, from io.Reader) (status int, err error) {
	for reader := bufio.NewReader(from); ; {
		line, readErr := reader.ReadString('\n')
		text, number, last := strings.Cut(line, statusMark)
		if _, err := io.WriteString(to, text); err != nil {
			return 0, err
		}
		if readErr != nil {
			return 0, fmt.Errorf("stopped before the tests ended: %w", readErr)
		}
		if last {
			return strconv.Atoi(strings.TrimSpace(number))
		}
	}
}
