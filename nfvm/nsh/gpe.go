package nsh

import "errors"

// GPESize is the length of a VXLAN-GPE header.
const GPESize = 8

// Payload is what follows a VXLAN-GPE header.
type Payload uint8

// The payloads, by their next-protocol numbers.
const (
	PayloadEthernet Payload = 3
	PayloadNSH      Payload = 4
)

// The first byte of a VXLAN-GPE header.
const (
	gpeVersion     = 0x30
	gpeHasVNI      = 0x08
	gpeHasProtocol = 0x04
	gpeOAM         = 0x01
)

var (
	errGPETruncated = errors.New("vxlan-gpe: the datagram ends inside the header")
	errGPEFlags     = errors.New("vxlan-gpe: the flags are not those of a version 0 data packet")
	errGPEProtocol  = errors.New("vxlan-gpe: the payload is neither Ethernet nor NSH")
)

// ParseGPE returns what a UDP datagram carries, ignoring its network identifier.
// Plain VXLAN, which names no protocol, carries Ethernet.
func ParseGPE(datagram []byte) (Payload, []byte, error) {
	if len(datagram) < GPESize {
		return 0, nil, errGPETruncated
	}
	flags, payload := datagram[0], Payload(datagram[3])
	switch {
	case flags&(gpeVersion|gpeHasVNI|gpeOAM) != gpeHasVNI:
		return 0, nil, errGPEFlags
	case flags&gpeHasProtocol == 0:
		payload = PayloadEthernet
	case payload != PayloadEthernet && payload != PayloadNSH:
		return 0, nil, errGPEProtocol
	}
	return payload, datagram[GPESize:], nil
}

// IsGPE tells a header that ParseGPE accepts from one of plain VXLAN.
func IsGPE(header []byte) bool { return header[0]&gpeHasProtocol != 0 }

// AppendGPE adds a VXLAN-GPE header for network 0 to datagram.
func AppendGPE(datagram []byte, payload Payload) []byte {
	return append(datagram, gpeHasVNI|gpeHasProtocol, 0, 0, byte(payload), 0, 0, 0, 0)
}
