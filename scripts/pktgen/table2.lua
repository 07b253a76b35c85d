-- Sends 14 flows at each rate in turn, and prints what was sent and what came back.
-- For Pktgen-DPDK 20.03 to 26.02, built with Lua:
--
--   pktgen -l 0-2 -n 4 -- -P -m "[1:2].0" -f SCRIPT
--
-- Written by `testbed pktgen script`. `testbed pktgen read` reads its output.

local port, receive_port = 0, 0
local rates = { 60, 80, 100 } -- percent of the link
local duration_ms = 10000

-- Packets come back to this address, so Pktgen needs -P unless it is the port's own.
local source_mac = "02:00:00:00:fe:fe"

---@class Packet
---@field flow string
---@field mac string the flow's entry address, or the data address of its ingress server, as `controller status` shows it
---@field protocol "udp"|"tcp" in lower case, since Pktgen takes "UDP" for TCP
---@field src string
---@field sport integer
---@field dst string
---@field dport integer

---@type Packet[]
local packets = {
  { flow = "f01", mac = "36:b6:b3:c3:6a:88", protocol = "udp", src = "198.18.0.1", sport = 49152, dst = "198.19.0.1", dport = 5001 },
  { flow = "f02", mac = "82:03:7d:2b:42:29", protocol = "udp", src = "198.18.0.2", sport = 49152, dst = "198.19.0.2", dport = 5002 },
  { flow = "f03", mac = "d6:19:5f:87:c9:c8", protocol = "udp", src = "198.18.0.3", sport = 49152, dst = "198.19.0.3", dport = 5003 },
  { flow = "f04", mac = "8a:05:1a:67:43:91", protocol = "udp", src = "198.18.0.4", sport = 49152, dst = "198.19.0.4", dport = 5004 },
  { flow = "f05", mac = "fa:d9:4a:ab:b2:c2", protocol = "udp", src = "198.18.0.5", sport = 49152, dst = "198.19.0.5", dport = 5005 },
  { flow = "f06", mac = "b6:7d:28:d3:4b:7a", protocol = "udp", src = "198.18.0.6", sport = 49152, dst = "198.19.0.6", dport = 5006 },
  { flow = "f07", mac = "ba:19:c2:82:3a:69", protocol = "udp", src = "198.18.0.7", sport = 49152, dst = "198.19.0.7", dport = 5007 },
  { flow = "f08", mac = "fe:5b:de:44:c8:84", protocol = "udp", src = "198.18.0.8", sport = 49152, dst = "198.19.0.8", dport = 5008 },
  { flow = "f09", mac = "92:0d:fe:21:bf:1a", protocol = "udp", src = "198.18.0.9", sport = 49152, dst = "198.19.0.9", dport = 5009 },
  { flow = "f10", mac = "f6:0d:bb:32:28:e2", protocol = "udp", src = "198.18.0.10", sport = 49152, dst = "198.19.0.10", dport = 5010 },
  { flow = "f11", mac = "4a:c6:5f:85:55:98", protocol = "udp", src = "198.18.0.11", sport = 49152, dst = "198.19.0.11", dport = 5011 },
  { flow = "f12", mac = "46:d9:30:86:b8:49", protocol = "udp", src = "198.18.0.12", sport = 49152, dst = "198.19.0.12", dport = 5012 },
  { flow = "f13", mac = "fe:5e:eb:52:b2:42", protocol = "udp", src = "198.18.0.13", sport = 49152, dst = "198.19.0.13", dport = 5013 },
  { flow = "f14", mac = "a2:83:d0:c0:17:61", protocol = "udp", src = "198.18.0.14", sport = 49152, dst = "198.19.0.14", dport = 5014 },
}

---@param ports string
local function load_packets(ports)
  local vlan, size = 1, 64 -- no tag is sent unless VLANs are enabled, and the size includes the CRC
  for i, p in ipairs(packets) do
    pktgen.seq(i - 1, ports, p.mac, source_mac, p.dst, p.src .. "/32", p.sport, p.dport, "ipv4", p.protocol, vlan, size)
  end
  pktgen.set(ports, "seq_cnt", #packets)
end

-- Pktgen refreshes its counters once a second.
local refresh_ms = 2100
-- Sending goes on for this long after each duration, while the servers are read.
local reading_ms = 1000

---@param format string
local function report(format, ...)
  print("\nmvdp-pktgen " .. string.format(format, ...))
  io.stdout:flush()
end

-- Up to 25.08 portStats takes two arguments, and from 26.02 one. The wrong number is an error.
---@param id integer
---@return { opackets: integer, ipackets: integer }
local function totals(id)
  local is_old, stats = pcall(pktgen.portStats, tostring(id), "port")
  if not is_old then
    stats = pktgen.portStats(tostring(id))
  end
  local counters = assert(stats[id], "Pktgen has no port " .. id)
  return counters.curr or counters
end

-- Old releases do not zero the totals on `clear`, so two readings are subtracted.
---@param ports string
---@param rate integer
local function send(ports, rate)
  local sent, received = totals(port).opackets, totals(receive_port).ipackets
  pktgen.set(ports, "rate", rate) -- after the packets, from whose size it is worked out
  pktgen.start(ports)
  pktgen.delay(duration_ms)
  report("due rate=%d", rate)
  pktgen.delay(reading_ms)
  pktgen.stop(ports)
  pktgen.delay(refresh_ms)
  report("counters rate=%d ms=%d sent=%d received=%d", rate, duration_ms + reading_ms,
    totals(port).opackets - sent, totals(receive_port).ipackets - received)
end

local function main()
  local ports = tostring(port)
  pktgen.screen("off")
  load_packets(ports)
  pktgen.set(ports, "count", 0) -- until stopped
  report("begin format=1")
  pktgen.delay(refresh_ms)
  for _, rate in ipairs(rates) do
    send(ports, rate)
  end
  report("end")
end

-- After an error Pktgen would wait at its prompt, and might go on sending.
local ok, failure = pcall(main)
if not ok then
  report("failed %s", tostring(failure))
  pcall(pktgen.stop, tostring(port))
end
pktgen.quit()
