package model

import "log/slog"

// LogLine is a line that the core wants in the log.
type LogLine struct {
	Level slog.Level
	// Port names the port that it is about, if any. Each port's lines are throttled apart.
	Port    string
	Message string
	Attrs   []slog.Attr
}

// Log collects lines for the daemon to write.
type Log struct {
	Lines *[]LogLine
	Port  string
}

// Add adds a line.
func (l Log) Add(level slog.Level, message string, attrs ...slog.Attr) {
	*l.Lines = append(*l.Lines, LogLine{Level: level, Port: l.Port, Message: message, Attrs: attrs})
}

// Info adds a line of that level.
func (l Log) Info(message string, attrs ...slog.Attr) { l.Add(slog.LevelInfo, message, attrs...) }

// Warn adds a line of that level.
func (l Log) Warn(message string, attrs ...slog.Attr) { l.Add(slog.LevelWarn, message, attrs...) }
