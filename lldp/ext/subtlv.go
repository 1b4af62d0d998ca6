package ext

// subTLV has a type and a length of one octet each.
type subTLV struct {
	kind  uint8
	value []byte
}

// splitSubTLVs reports false if b ends inside one.
func splitSubTLVs(b []byte) (list []subTLV, ok bool) {
	for len(b) > 0 {
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return nil, false
		}
		end := 2 + int(b[1])
		list, b = append(list, subTLV{b[0], b[2:end]}), b[end:]
	}
	return list, true
}

// cutCounted splits off the sub-TLVs that follow a length octet.
func cutCounted(b []byte) (list []subTLV, ok bool) {
	if len(b) == 0 || len(b) < 1+int(b[0]) {
		return nil, false
	}
	return splitSubTLVs(b[1 : 1+int(b[0])])
}

func appendSubTLV(b []byte, kind uint8, value []byte) []byte {
	return append(append(b, kind, byte(len(value))), value...)
}
