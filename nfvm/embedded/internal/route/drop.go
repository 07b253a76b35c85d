package route

// Drop is why steering discarded a packet. Its number is an index in the counters file, so new ones go last.
type Drop uint8

// The reasons. The Router gives those up to TTLExpired, and the steering process the rest.
const (
	Malformed Drop = iota
	Unmatched
	NoRoute
	UnknownService
	TTLExpired
	// NFDown is for a packet whose VNF is not running, or ended while holding it.
	NFDown
	// NFFull is for a packet whose VNF has fallen too far behind.
	NFFull
	SendFailed
	// SocketFull is for what the kernel dropped before steering could read it.
	SocketFull
	// Reasons counts the reasons.
	Reasons
)

var dropNames = [Reasons]string{
	"malformed", "unmatched", "no-route", "unknown-service", "ttl-expired",
	"nf-down", "nf-full", "send-failed", "socket-full",
}

func (d Drop) String() string { return dropNames[d] }
