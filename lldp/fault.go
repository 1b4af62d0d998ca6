package lldp

// Fault is the reason why a frame or a TLV was discarded. Its text is a stable
// identifier, fit for a counter's label.
type Fault string

// Error implements error.
func (f Fault) Error() string { return string(f) }

// Faults that discard a whole LLDPDU (802.1AB 9.2.7.7).
const (
	FaultChassisID         Fault = "bad_chassis_id"
	FaultPortID            Fault = "bad_port_id"
	FaultTTL               Fault = "bad_ttl"
	FaultRepeatedMandatory Fault = "repeated_mandatory_tlv"
	FaultTruncated         Fault = "truncated_tlv"
	FaultManifest          Fault = "bad_manifest"
	FaultRequest           Fault = "bad_extension_request"
	FaultIdentifier        Fault = "bad_extension_identifier"
)

// Faults that discard one basic TLV.
const (
	FaultText              Fault = "text_too_long"
	FaultCapabilities      Fault = "bad_capabilities"
	FaultManagementAddress Fault = "bad_management_address"
	FaultOrganization      Fault = "bad_organization_tlv"
)
