package firewall

import (
	"regexp"
	"slices"
	"strings"
)

// token is a quoted string, a whole list in braces, or a word.
var token = regexp.MustCompile(`"[^"]*"|\{[^{}]*\}|[^\s;]+`)

// Parse reads the output of "nft --stateless list ruleset". The JSON form would not do: nft 1.0.6 leaves a chain's device out of it.
func Parse(text string) *Ruleset {
	p := parser{table: &table{}}
	var pending string
	var depth int
	for line := range strings.Lines(text) {
		if pending == "" {
			depth = len(line) - len(strings.TrimLeft(line, "\t"))
		}
		pending += strings.TrimSpace(line) + " "
		if !strings.HasSuffix(pending, ", ") { // a long list goes on in the next line
			p.readLine(strings.TrimSpace(pending), depth)
			pending = ""
		}
	}
	return &p.Ruleset
}

type parser struct {
	Ruleset
	table *table
	// Either chain or set is the block being read, or neither.
	chain *chain
	set   string
}

func (p *parser) readLine(line string, depth int) {
	words := token.FindAllString(line, -1)
	switch {
	case len(words) == 0 || words[0] == "}" || words[0] == "comment":
	case depth == 0 && words[0] == "table" && len(words) > 2:
		p.table, p.chain, p.set = &table{family: words[1], name: words[2], chains: map[string]*chain{}, sets: map[string][]string{}}, nil, ""
	case depth == 1 && p.table.chains != nil:
		p.openBlock(words)
	case depth > 2: // the body of a chain with no name; the jump to it may go either way
	case p.chain != nil && words[0] == "type":
		p.readHook(words)
	case p.chain != nil:
		p.chain.rules = append(p.chain.rules, parseRules(line, words)...)
		p.size += 1 + strings.Count(line, ",")
	case p.set != "" && words[0] == "elements":
		p.table.sets[p.set] = elements(words[len(words)-1])
		p.size += len(p.table.sets[p.set])
	}
}

func (p *parser) openBlock(words []string) {
	p.chain, p.set = nil, ""
	switch {
	case len(words) < 2:
	case words[0] == "flags":
		p.table.dormant = strings.Contains(words[1], "dormant")
	case words[0] == "chain":
		p.chain = &chain{table: p.table, name: words[1]}
		p.table.chains[words[1]] = p.chain
	case words[0] == "set":
		p.set, p.table.sets[words[1]] = words[1], nil
	}
}

func (p *parser) readHook(words []string) {
	after := func(word string, skip int) string {
		if i := slices.Index(words, word); i >= 0 && i+skip < len(words) {
			return words[i+skip]
		}
		return ""
	}
	p.chain.isNAT, p.chain.hook, p.chain.policyDrop = after("type", 1) == "nat", after("hook", 1), after("policy", 1) == "drop"
	for _, device := range elements(after("device", 1) + after("devices", 2)) {
		p.chain.devices = append(p.chain.devices, strings.Trim(device, `"`))
	}
	p.baseChains = append(p.baseChains, p.chain)
}

// items splits a list at its commas. A single value is a list of one.
func items(list string) []string { return strings.Split(strings.Trim(list, "{}"), ",") }

// elements returns the values of a list, without their timeouts and comments.
func elements(list string) (values []string) {
	for _, item := range items(list) {
		if value := token.FindString(item); value != "" {
			values = append(values, value)
		}
	}
	return values
}

// parseRules returns one rule for a line with a verdict, one for each entry of a verdict map, and none for any other.
func parseRules(text string, words []string) []rule {
	r := rule{text: text}
	for len(words) > 0 {
		selector, rest := cutSelector(words)
		switch {
		case selector != "" && rest[0] == "vmap" && strings.HasPrefix(rest[1], "{"):
			return r.forEachEntry(selector, rest[1])
		case selector != "" && rest[0] == "!=":
			r.conditions, words = append(r.conditions, condition{selector, true, elements(rest[1])}), rest[2:]
		case selector != "" && !isOperator(rest[0]) && rest[1] != "/":
			r.conditions, words = append(r.conditions, condition{selector, false, elements(rest[0])}), rest[1:]
		case r.readVerdict(words):
			return []rule{r}
		case words[0] == "counter" || words[0] == "log" || words[0] == "xt" && slices.Index(words, "target") == 1:
			words = words[1:]
		case words[0] == "prefix" && len(words) > 1: // of log
			words = words[2:]
		default:
			return r.withUnknown(words)
		}
	}
	return nil
}

func isOperator(word string) bool {
	return slices.Contains([]string{"vmap", "map", "set", ".", "&", "|", "^", "!", "<", ">", "<=", ">=", "=="}, word)
}

// cutSelector finds a selector only if two more words follow: a value, and at least a verdict.
func cutSelector(words []string) (selector string, rest []string) {
	for length := 1; length <= 3 && length+2 <= len(words); length++ {
		if selector = strings.Join(words[:length], " "); slices.Contains(selectors, selector) {
			return selector, words[length:]
		}
	}
	return "", words
}

// withUnknown ends a rule whose remaining conditions are not understood.
func (r rule) withUnknown(words []string) []rule {
	r.conditions = append(r.conditions, condition{})
	for i := range words {
		if r.readVerdict(words[i:]) {
			return []rule{r}
		}
	}
	return nil
}

func (r *rule) readVerdict(words []string) bool {
	word := words[0]
	if word == "target" && len(words) > 1 { // of iptables-nft, such as: xt target "REJECT"
		word = strings.ToLower(strings.Trim(words[1], `"`))
	}
	switch word {
	case "drop", "reject":
		r.verdict = "drop"
	case "return":
		r.verdict = "return"
	case "jump", "goto":
		r.verdict, r.target = words[0], words[min(1, len(words)-1)]
	case "dnat", "redirect", "netmap":
		r.verdict = "dnat"
	case "vmap":
		r.verdict = "vmap"
	case "accept", "queue", "nfqueue", "fwd", "snat", "masquerade", "tproxy", "synproxy":
		r.verdict = "accept"
	default:
		return false
	}
	return true
}

func (r rule) forEachEntry(selector, verdicts string) (rules []rule) {
	for _, entry := range items(verdicts) {
		key, verdict, _ := strings.Cut(entry, " : ")
		one := rule{text: r.text, verdict: "accept", conditions: append(slices.Clip(r.conditions), condition{selector: selector, values: elements(key)})}
		if words := strings.Fields(verdict); len(words) > 0 {
			one.readVerdict(words)
		}
		rules = append(rules, one)
	}
	return rules
}
