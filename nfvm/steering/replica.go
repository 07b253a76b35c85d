package steering

import "mvdp/internal/packet"

// Buckets is the number of shares into which connections are divided among replicas.
const Buckets = 4096

// Bucket returns the share of a packet's connection, which is the same in both directions. In 64-bit arithmetic it is
//
//	mix(end(source) + end(destination) + protocol) >> 52
//	end = mix(high × 0x9e3779b97f4a7c15 + low + port<<32)
//
// where high and low are the halves of an IPv6 address read as big-endian numbers, or 0 and the IPv4 address, and mix is
// SplitMix64's finalizer. A port is 0 without TCP or UDP. A later fragment has the protocol and ports of its first.
// A frame that is not well-formed IP is in bucket 0.
func (p Packet) Bucket() int { return BucketOf(p.headers().Hash()) }

// BucketOf takes the last step of Packet.Bucket.
func BucketOf(hash uint64) int { return int(hash / (1 << 64 / Buckets)) }

// Choose returns the index of the replica that takes a bucket: the one for which mix(bucket<<8 | replica) is highest.
// This is rendezvous hashing, so a replica that comes or goes moves no bucket between the others.
func Choose(bucket int, replicas []int) (index int) {
	var highest uint64
	for i, replica := range replicas {
		if s := score(bucket, replica); s >= highest {
			index, highest = i, s
		}
	}
	return index
}

// score never ties, since mix is a bijection.
func score(bucket, replica int) uint64 { return packet.Mix(uint64(bucket<<8 | replica)) }
