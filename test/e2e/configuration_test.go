package e2e

import (
	"os"
	"testing"

	"lldproute/test/internal/manual"
	"lldproute/test/internal/rig"
)

const configurationPage = "docs/configuration.md"

func TestManualCheck(t *testing.T) {
	t.Parallel()
	r := rig.New(t)
	h := r.Host("host")
	write := func(heading, language string) {
		r.Must(os.WriteFile(h.Path("lldproute.toml"), []byte(manual.Text(t, configurationPage, heading, language)), 0o600))
	}
	write("Checking", "text")
	manual.CheckSamples(t, "docs/configuration.md", "Checking", manual.Machines{"": h})
	write("Warnings", "toml")
	manual.CheckSamples(t, "docs/configuration.md", "Warnings", manual.Machines{"": h})
}

func TestAlternativeNames(t *testing.T) {
	t.Parallel()
	r := startRack(t, leafConfig)
	h := r.addHost(prefix4)
	h.IP("link property add dev lo altname addresses-of-the-services")
	h.StartDaemon(manual.Text(t, configurationPage, "Alternative names", "toml") + "[[source]]\ninterface = 'addresses-of-the-services'\n")
	h.WaitOwners(map[string][]string{prefix4: {"interface lo"}})

	_, err := h.RunShell(manual.Text(t, configurationPage, "Alternative names", "sh"))
	r.Must(err)
	r.leaf.WaitPing(prefix4)
	manual.CheckSamples(t, "docs/configuration.md", "Alternative names", manual.Machines{"host": h}, manual.Counters)

	h.IP("link property del dev lo altname addresses-of-the-services")
	r.leaf.WaitGone(prefix4)
	h.IP("link property add dev lo altname addresses-of-the-services")
	r.leaf.WaitPing(prefix4)
	h.IP("link property del dev eth0 altname fabric")
	r.leaf.WaitGone(prefix4)
}
