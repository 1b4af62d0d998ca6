package doctor

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"

	"lldproute/config"
	apiv1 "lldproute/plugin/api/v1"
	"lldproute/zebra"
)

const restartFRR = "systemctl restart frr"

func (e *exam) output(name string) *apiv1.Output {
	outputs := e.daemon.status.GetOutputs()
	if i := slices.IndexFunc(outputs, func(o *apiv1.Output) bool { return o.GetName() == name }); i >= 0 {
		return outputs[i]
	}
	return nil
}

func (e *exam) usesZebra() bool {
	if e.daemon.err == nil {
		return e.output("zebra") != nil
	}
	return e.cfg.Learns().Any(config.Routing) && e.cfg.Routes.Backend == config.BackendZebra
}

// checkBackEnd asks whether routes can get to the kernel at all.
func (e *exam) checkBackEnd(ctx context.Context) (found []Finding) {
	if e.usesZebra() {
		found = slices.Concat(e.checkZebra(ctx), e.checkRival())
	}
	for _, name := range []string{"northbound", "kernel"} {
		if output := e.output(name); output != nil && !output.GetConnected() {
			found = append(found, noConnection(output))
		}
	}
	return found
}

func noConnection(output *apiv1.Output) Finding {
	return fault("no connection to %s: %s", output.GetName(), output.GetDetail()).fix("see that the other end runs, and that its address in the configuration is right")
}

// checkZebra believes a daemon that is connected, since it may have rights that this user lacks.
func (e *exam) checkZebra(ctx context.Context) []Finding {
	output := e.output("zebra")
	if output.GetConnected() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	socket := e.cfg.FRR.ZebraSocket()
	client, err := zebra.Dial(ctx, socket)
	if err == nil {
		_ = client.Close()
	}
	isDenied := errors.Is(err, fs.ErrPermission)
	var f Finding
	switch {
	case errors.Is(err, zebra.ErrUnsupported):
		f = fault("unknown FRR version: %v", err).fix("install an FRR from 8.4 to 10.x, or a later lldproute")
	case isDenied && os.Geteuid() == 0, strings.Contains(output.GetDetail(), "permission denied"):
		f = fault("zebra's socket %s is not permitted: it is open to the user frr alone", socket).fix("systemctl restart lldproute").
			note("the service gets CAP_DAC_OVERRIDE once frr is installed; by hand, run it as root")
	case errors.Is(err, fs.ErrNotExist) && !e.cfg.Learns().Any(hostRoutes):
		f = fault("zebra is not reachable: %v", err).fix(`on a host with no FRR, set [routes] backend = "kernel"; otherwise start frr`)
	case errors.Is(err, fs.ErrNotExist):
		f = fault("zebra is not reachable: %v", err).fix("systemctl start frr").
			note(`if FRR runs, correct [frr] run_dir; on a machine with no FRR, set [routes] backend = "kernel"`)
	case err != nil && !isDenied:
		f = fault("zebra is not reachable: %v", err).fix(restartFRR)
	case output != nil:
		f = fault("the daemon is not connected to zebra: %s", output.GetDetail()).fix("see journalctl -u lldproute")
	default:
		return nil
	}
	return []Finding{f}
}

func (e *exam) checkRival() []Finding {
	daemon := string(e.cfg.Routes.Type) + "d"
	if daemon == "openfabricd" {
		daemon = "fabricd"
	}
	if !e.frr.session(daemon).runs() {
		return nil
	}
	return []Finding{fault("%s runs and uses our route type %s, so zebra removes the routes of both when either leaves", daemon, e.cfg.Routes.Type).
		fix("set " + daemon + "=no in /etc/frr/daemons and restart frr, or choose another [routes] type")}
}

// checkOutputs is for the connections that no host's route depends on.
func (e *exam) checkOutputs() (found []Finding) {
	for _, output := range e.daemon.status.GetOutputs() {
		switch name := output.GetName(); {
		case output.GetConnected(), name == "zebra", name == "northbound", name == "kernel":
		case name == "te-database" && hasFault(e.backEnd()): // it fails with zebra, which is no news
		case name == "isis" && e.cfg.ISIS != nil:
			found = append(found, e.checkISIS(output)...)
		default:
			found = append(found, noConnection(output))
		}
	}
	return found
}
