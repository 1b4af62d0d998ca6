package model

// The reasons that the core gives are sentences, in the API too. These are the parts by which
// doctor tells them apart. The core builds its reasons from them, so that rewording one changes both.

// Why a prefix is not announced as asked. Each of these begins its reason.
const (
	ReasonHealthCheck   = "health check"
	ReasonNoCheckResult = ReasonHealthCheck + " has no result yet"
	ReasonCheckFails    = ReasonHealthCheck + " fails: "
	ReasonRecovering    = ReasonCheckFails + "it is recovering, and has passed "
	ReasonDrained       = "drained"
	ReasonNoRoom        = "no room in the database of "
	ReasonStandbyMember = "its bond or bridge takes no traffic from "
	ReasonNoPortUp      = "no port that advertises it is up"
	ReasonAddressScope  = "the address has scope host or link"
)

// Why a source passes a prefix over. Each of these follows the name of an interface.
const (
	ReasonLinkDown         = " is down"
	ReasonDuplicateAddress = " has the address"
)

// Why a router rejects a prefix. Each of these begins its reason.
const (
	ReasonOwnAddress  = "it is this router's own address"
	ReasonNotAllowed  = "not in the port's allow list"
	ReasonOtherSubnet = "it lies in a subnet of "
	ReasonMaxPrefixes = "the port is at its max_prefixes of "
)

// Why a receipt is pending. Each of these is a whole reason.
const (
	ReasonNotConfirmed = "it has not confirmed receiving this prefix"
	ReasonFRRAway      = "its FRR is away"
)
