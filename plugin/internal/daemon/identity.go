package daemon

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"os"

	"lldproute/config"
	"lldproute/lldp"
	"lldproute/plugin/internal/state"
)

func (d *Daemon) readHostname() {
	if name, err := os.Hostname(); err == nil && name != d.hostname {
		d.hostname = name
		d.describeAll()
	}
}

// identity is the state file that keeps the random Chassis ID.
type identity struct {
	ChassisID string `json:"chassis_id"`
}

func (i identity) Check() error {
	if len(i.ChassisID) > 255 {
		return errors.New("the Chassis ID is too long")
	}
	return nil
}

func (d *Daemon) chassisID(cfg *config.Config) (lldp.ChassisID, error) {
	id := lldp.ChassisID{Subtype: lldp.ChassisLocallyAssigned, Value: cfg.LLDP.ChassisID}
	if id.Value != "" {
		return id, nil
	}
	if d.chassis.Value != "" && d.cfg.LLDP.ChassisID == "" {
		return d.chassis, nil
	}
	saved, err := state.Load[identity](d.store, "identity")
	if err == nil && saved.ChassisID == "" {
		var random [8]byte
		_, _ = rand.Read(random[:]) // it never fails
		saved.ChassisID = hex.EncodeToString(random[:])
		if err := state.Save(d.store, "identity", saved, state.OutlivesReboot); err != nil {
			d.log.Warn("cannot save the Chassis ID; the next start will have another", "error", err)
		}
	}
	id.Value = saved.ChassisID
	return id, err
}
