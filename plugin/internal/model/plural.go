package model

import "fmt"

// Plural returns a count with the form of its noun that fits it: "1 prefix", "2 prefixes".
func Plural[N int | uint64](count N, one, many string) string {
	if count == 1 {
		return "1 " + one
	}
	return fmt.Sprint(count, " ", many)
}
