package rib

import (
	"context"
	"log/slog"
	"net/netip"
)

// maxLines is the most prefixes of one kind and sender that get a line each.
const maxLines = 20

// journal collects what happened to prefixes between two flushes.
type journal struct {
	batches []*batch
	index   map[topic]*batch
}

type topic struct {
	sender       *Sender
	verb, reason string
}

type batch struct {
	topic
	count    int
	prefixes []netip.Prefix // the first few
}

func (j *journal) add(s *Sender, verb string, prefix netip.Prefix, reason string) {
	t := topic{s, verb, reason}
	var b *batch
	if last := len(j.batches) - 1; last >= 0 && j.batches[last].topic == t {
		b = j.batches[last]
	} else if b = j.index[t]; b == nil {
		if j.index == nil {
			j.index = map[topic]*batch{}
		}
		b = &batch{topic: t}
		j.index[t], j.batches = b, append(j.batches, b)
	}
	if b.count++; b.count <= maxLines {
		b.prefixes = append(b.prefixes, prefix)
	}
}

func (j *journal) flush() {
	for _, b := range j.batches {
		if b.count > maxLines {
			b.log("prefixes", slog.Int("count", b.count), slog.String("first", b.prefixes[0].String()))
			continue
		}
		for _, prefix := range b.prefixes {
			b.log("prefix", slog.String("prefix", prefix.String()))
		}
	}
	*j = journal{}
}

func (b *batch) log(subject string, attrs ...slog.Attr) {
	attrs = append(attrs, slog.String("neighbor", b.sender.MSAP.Chassis.String()))
	if b.reason != "" {
		attrs = append(attrs, slog.String("reason", b.reason))
	}
	level := slog.LevelInfo
	if b.verb != "learnt" && b.verb != "removed" {
		level = slog.LevelWarn
	}
	b.sender.Port.Log.LogAttrs(context.Background(), level, subject+" "+b.verb, attrs...)
}
