"""An NF that drops the IPv4 packets whose source is in one of the networks that a file lists."""

import ipaddress
import struct
import sys

IPV4: bytes = b"\x08\x00"


def main(list_path: str) -> None:
    with open(list_path, encoding="utf-8") as lines:
        blocked = [ipaddress.IPv4Network(line.strip()) for line in lines if line.strip()]
    packets, passed = sys.stdin.buffer, sys.stdout.buffer
    passed.write(packets.read(24))  # the stream's header
    passed.flush()
    while head := packets.read(16):  # seconds, microseconds, bytes that follow, bytes on the wire
        frame = packets.read(struct.unpack("<IIII", head)[2])
        if frame[12:14] == IPV4 and len(frame) >= 34:
            source = ipaddress.IPv4Address(frame[26:30])
            if any(source in network for network in blocked):
                continue
        passed.write(head + frame)
        passed.flush()  # or packets would wait in the buffer for those after them


if __name__ == "__main__":
    main(sys.argv[1])
