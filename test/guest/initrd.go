package guest

import (
	"cmp"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"lldproute/test/internal/rig"
)

//go:embed init.sh
var initScript []byte

// packScript makes the initrd of a kernel's root and release. The modules are
// those that reach the machine's root, numbered in the order of loading.
const packScript = `mkdir bin modules
cp /bin/busybox bin
modprobe -d "$1" -S "$2" -C /dev/null --show-depends -a virtio_pci virtio_console 9pnet_virtio 9p overlay |
	awk '$1 == "insmod" && !seen[$2]++ { printf "%s modules/%02d-%s\n", $2, NR, name[split($2, name, "/")] }' |
	xargs -n 2 cp
find init run.sh bin modules | cpio --quiet -o -H newc >initrd`

// runScript runs the tests in the guest, and sends their output and then their status to its one virtio port.
const runScript = `export %s
modules=/lib/modules/$(uname -r)
mkdir -p "$modules"
mount -n --bind %s"$modules" "$modules"
cd %s
until [ -c /dev/vport*p1 ]; do sleep 0.1; done
exec 3>"$(echo /dev/vport*p1)"
status=0
%s </dev/null >&3 2>&3 3>&- || status=$?
echo %s$status >&3
exec sleep infinity
`

// kernel is Debian's kernel package, unpacked.
type kernel struct{ root, image, release string }

func findKernel() (kernel, error) {
	root, err := filepath.Abs(filepath.Join(cmp.Or(os.Getenv("LLDPROUTE_CACHE"), "/var/cache/lldproute-test"), "guest-kernel"))
	if err != nil {
		return kernel{}, err
	}
	prefix := filepath.Join(root, "boot/vmlinuz-")
	images, err := filepath.Glob(prefix + "*")
	if err != nil || len(images) == 0 {
		return kernel{}, fmt.Errorf(`no kernel in %s: run "test/setup.sh guest"`, root)
	}
	return kernel{root: root, image: images[0], release: strings.TrimPrefix(images[0], prefix)}, nil
}

// writeInitrd makes, in an empty folder, an initrd that runs this program as it was run here.
func (k kernel) writeInitrd(dir string) (path string, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	workDir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	script := fmt.Sprintf(runScript, quote(environment()...), quote(k.root), quote(workDir),
		quote(append([]string{self}, os.Args[1:]...)...), statusMark)
	for name, text := range map[string][]byte{"init": initScript, "run.sh": []byte(script)} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o700); err != nil {
			return "", err
		}
	}
	pack := exec.Command("bash", "-euo", "pipefail", "-c", packScript, "pack", k.root, k.release)
	pack.Dir = dir
	if out, err := pack.CombinedOutput(); err != nil {
		return "", fmt.Errorf("make the guest's initrd: %w\n%s", err, out)
	}
	return filepath.Join(dir, "initrd"), nil
}

// environment is that of the tests in the guest. Of two settings the later one holds.
func environment() []string {
	settings := []string{"HOME=/root", "PATH=" + os.Getenv("PATH"), "LLDPROUTE_DEADLINE=2m"}
	for _, setting := range os.Environ() {
		if strings.HasPrefix(setting, "LLDPROUTE_") {
			settings = append(settings, setting)
		}
	}
	return append(settings, "LLDPROUTE_BIN="+rig.Binary())
}

// quote writes words for the shell.
func quote(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return strings.Join(quoted, " ")
}
