package rib

import (
	"log/slog"
	"net/netip"
)

// maxLines is the most prefixes of one kind and sender that get a line each.
const maxLines = 20

// journal groups what happened to prefixes between two flushes, so that a burst makes one log line.
type journal struct {
	batches []batch
	// earlier indexes all batches but the last, and first backs them. A flush mostly has one, which then allocates nothing.
	earlier map[topic]int
	first   [1]batch
}

type topic struct {
	sender       *Sender
	verb, reason string
}

type batch struct {
	topic
	count    int
	prefixes [maxLines]netip.Prefix // the first few
}

func (j *journal) add(s *Sender, verb string, prefix netip.Prefix, reason string) {
	b := j.batch(topic{s, verb, reason})
	if b.count < maxLines {
		b.prefixes[b.count] = prefix
	}
	b.count++
}

func (j *journal) batch(t topic) *batch {
	last := len(j.batches) - 1
	if last >= 0 && j.batches[last].topic == t {
		return &j.batches[last]
	}
	if i, ok := j.earlier[t]; ok {
		return &j.batches[i]
	}
	if last == 0 {
		j.earlier = map[topic]int{}
	}
	if last >= 0 {
		j.earlier[j.batches[last].topic] = last
	}
	j.batches = append(j.batches, batch{topic: t})
	return &j.batches[last+1]
}

func (j *journal) flush() {
	if len(j.batches) == 0 {
		return
	}
	for _, b := range j.batches {
		if b.count > maxLines {
			b.log("prefixes", slog.Int("count", b.count), slog.String("first", b.prefixes[0].String()))
			continue
		}
		for _, prefix := range b.prefixes[:b.count] {
			b.log("prefix", slog.String("prefix", prefix.String()))
		}
	}
	*j = journal{batches: j.first[:0]}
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
	b.sender.Port.Log.Add(level, subject+" "+b.verb, attrs...)
}
