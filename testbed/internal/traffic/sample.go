package traffic

import "mvdp/nfvm/steering"

// SampleFrame returns the frame that the generator makes of a packet, for another sender. Its MACs are yet to be filled in.
func SampleFrame(packet steering.Packet) ([]byte, error) { return newFramer(packet).frame(tag{}) }

// Shares divides 1 among the flows as the generator does, for another sender.
func Shares(flows []Flow) []float64 { return shares(flows) }
