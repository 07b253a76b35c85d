// Package nsh reads and writes the Network Service Header (RFC 8300) around an
// Ethernet frame, and the VXLAN-GPE header that carries either over UDP.
package nsh

import (
	"encoding/binary"
	"errors"
)

const (
	// Size is the length of the header that Append writes.
	Size = fixedSize + contextSize
	// InitialTTL is the TTL of a new header.
	InitialTTL = 63

	fixedSize   = 8
	contextSize = 16
	wordSize    = 4

	fixedContext    = 1 // MD type 1
	variableContext = 2 // MD type 2
	nextEthernet    = 3
	oamBit          = 0x20
)

var (
	errTruncated = errors.New("nsh: the packet ends inside the header")
	errVersion   = errors.New("nsh: the version is not 0")
	errOAM       = errors.New("nsh: OAM packets are not supported")
	errMetadata  = errors.New("nsh: the metadata type is unknown, or does not suit the length")
	errProtocol  = errors.New("nsh: the payload is not Ethernet")
)

// Header is a packet's place on its service path.
type Header struct {
	// TTL has 6 bits, and Path, the service path identifier, has 24.
	TTL  uint8
	Path uint32
	// Index is the service index, which counts down from 255.
	Index uint8
	// Context is the metadata of MD type 1. It is zero for MD type 2, whose metadata is skipped.
	Context [contextSize]byte
}

// Parse splits a packet into its header and the Ethernet frame inside, which shares the packet's memory.
func Parse(packet []byte) (header Header, frame []byte, err error) {
	if len(packet) < fixedSize {
		return Header{}, nil, errTruncated
	}
	size := int(packet[1]&0x3f) * wordSize
	metadata := packet[2] & 0x0f
	sized := metadata == fixedContext && size == Size || metadata == variableContext && size >= fixedSize
	switch {
	case packet[0]>>6 != 0:
		return Header{}, nil, errVersion
	case packet[0]&oamBit != 0:
		return Header{}, nil, errOAM
	case !sized:
		return Header{}, nil, errMetadata
	case packet[3] != nextEthernet:
		return Header{}, nil, errProtocol
	case len(packet) < size:
		return Header{}, nil, errTruncated
	}
	header.TTL = packet[0]&0x0f<<2 | packet[1]>>6
	header.Path = binary.BigEndian.Uint32(packet[4:]) >> 8
	header.Index = packet[7]
	if metadata == fixedContext {
		header.Context = [contextSize]byte(packet[fixedSize:])
	}
	return header, packet[size:], nil
}

// Append adds the header to packet as MD type 1, announcing an Ethernet frame.
func (h *Header) Append(packet []byte) []byte {
	packet = append(packet, h.TTL>>2&0x0f, h.TTL<<6|Size/wordSize, fixedContext, nextEthernet)
	packet = binary.BigEndian.AppendUint32(packet, h.Path<<8|uint32(h.Index))
	return append(packet, h.Context[:]...)
}
