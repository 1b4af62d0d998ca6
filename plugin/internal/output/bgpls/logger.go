package bgpls

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"

	"github.com/osrg/gobgp/v3/pkg/log"
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// loggedFields are all that is passed on: others can hold a peer's whole config, with its password.
var loggedFields = []string{"Key", "State", "Reason", "Code", "Subcode", "Error", "Err"}

// logger passes GoBGP's log to slog. Its warnings are mostly routine, and go to debug.
type logger struct {
	log *slog.Logger
	// onNLRI sees each NLRI for which GoBGP is about to make a table entry.
	onNLRI func(*bgp.LsAddrPrefix)
	// notified has each peer's last NOTIFICATION, as a misconfigured one repeats it at every try.
	notified sync.Map
}

func (l *logger) Debug(msg string, fields log.Fields) {
	if nlri, ok := fields["Nlri"].(*bgp.LsAddrPrefix); ok && msg == "create Destination" {
		l.onNLRI(nlri)
		return
	}
	l.write(slog.LevelDebug, msg, fields)
}

func (l *logger) Warn(msg string, fields log.Fields) {
	level := slog.LevelDebug
	if strings.HasSuffix(msg, " notification") {
		what := fmt.Sprint(msg, fields["Code"], fields["Subcode"], fields["Data"])
		if last, _ := l.notified.Swap(fmt.Sprint(fields["Key"]), what); last != what {
			level = slog.LevelInfo
		}
	}
	l.write(level, msg, fields)
}

func (l *logger) Info(msg string, fields log.Fields)  { l.write(slog.LevelDebug, msg, fields) }
func (l *logger) Error(msg string, fields log.Fields) { l.write(slog.LevelWarn, msg, fields) }

// Fatal and Panic return: the routes must outlive a fault in their export.
func (l *logger) Fatal(msg string, fields log.Fields) { l.write(slog.LevelError, msg, fields) }
func (l *logger) Panic(msg string, fields log.Fields) { l.write(slog.LevelError, msg, fields) }

func (*logger) SetLevel(log.LogLevel) {}

func (l *logger) GetLevel() log.LogLevel {
	if l.log.Enabled(context.Background(), slog.LevelDebug) {
		return log.DebugLevel
	}
	return log.InfoLevel
}

func (l *logger) write(level slog.Level, msg string, fields log.Fields) {
	if !l.log.Enabled(context.Background(), level) {
		return
	}
	var attrs []slog.Attr
	for _, name := range loggedFields {
		if value, ok := fields[name]; ok {
			attrs = append(attrs, slog.String(strings.ToLower(name), fmt.Sprint(value)))
		}
	}
	l.log.LogAttrs(context.Background(), level, "GoBGP: "+msg, attrs...)
}
