package model

// Verdict is what a health check has concluded.
type Verdict string

// The verdicts.
const (
	NoVerdict Verdict = ""
	Passing   Verdict = "passing"
	Failing   Verdict = "failing"
)
