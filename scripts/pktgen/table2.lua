-- Sends 14 flows at each rate in turn, and prints what was sent and what came back.
-- For Pktgen-DPDK 20.03 or later, built with Lua:
--
--   pktgen -l 0-2 -n 4 -- -P -m "[1:2].0" -f SCRIPT
--
-- Written by `testbed pktgen script`. `testbed pktgen read` reads its output.

local port, receive_port = 0, 0
local rates = { 60, 80, 100 } -- percent of the full rate
local full_pps = nil -- packets a second, or nil for all that the link carries
local duration_ms = 10000
local frame_size = 64 -- with the check sequence

-- Packets come back to this address, so Pktgen needs -P unless it is the port's own.
local source_mac = "02:00:00:00:fe:fe"

---@class Packet
---@field flow string
---@field mac string the flow's entry address, or the data address of its ingress server, as `controller status` shows it
---@field protocol "udp"|"tcp"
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

local ports = tostring(port)
local link_wait_ms = 30000
-- Pktgen refreshes its counters once a second, and late packets get a second more.
local settle_ms = 2100

---@param format string
local function report(format, ...)
  print("\nmvdp-pktgen " .. string.format(format, ...))
  io.stdout:flush()
end

---@param format string
local function fail(format, ...)
  error(string.format(format, ...), 0)
end

---@param path string
---@return string
local function contents(path)
  local file = assert(io.open(path))
  local text = file:read("a")
  file:close()
  return text
end

-- Lua has no clock finer than a second, and pktgen.delay sleeps for longer than it is told.
---@return integer
local function now_ms()
  local seconds, hundredths = contents("/proc/uptime"):match("(%d+)%.(%d%d)")
  return 1000 * tonumber(seconds) + 10 * tonumber(hundredths)
end

-- Pktgen passes over a setting that it cannot take, so they are read back, in the form of its commands.
---@return string
local function settings()
  local path = os.tmpname()
  pktgen.save(path)
  local text = contents(path)
  os.remove(path)
  return text
end

local vlan = 1 -- no tag is sent unless VLANs are enabled

---@param i integer
---@return string the command that sets a packet of the sequence
local function seq_command(i)
  local p = packets[i]
  return string.format("seq %d %d %s %s %s %s/32 %d %d ipv4 %s %d %d",
    i - 1, port, p.mac, source_mac, p.dst, p.src, p.sport, p.dport, p.protocol, vlan, frame_size):lower()
end

---@return integer? the first packet that Pktgen does not hold
local function missing_packet()
  local held = settings():lower():gsub("/32 ", " ")
  for i in ipairs(packets) do
    if not held:find((seq_command(i):gsub("/32 ", " ")), 1, true) then
      return i
    end
  end
end

local function load_by_commands()
  local path = os.tmpname()
  local commands = assert(io.open(path, "w"))
  for i in ipairs(packets) do
    commands:write(seq_command(i), "\n")
  end
  commands:close()
  pktgen.load(path)
  os.remove(path)
end

local function load_packets()
  for i, p in ipairs(packets) do
    pktgen.seq(i - 1, ports, p.mac, source_mac, p.dst, p.src .. "/32", p.sport, p.dport, "ipv4", p.protocol:lower(), vlan, frame_size)
  end
  pktgen.set(ports, "seq_cnt", #packets)
  -- From 23.03.1 to 24.10.3, pktgen.seq takes the packet's number for the port. Commands
  -- work there, and are the second choice only because Pktgen garbles its echo of them.
  if missing_packet() then
    load_by_commands()
  end
  local i = missing_packet()
  if i then
    fail("Pktgen did not take packet %d of %d, of flow %q: check its line in the script", i, #packets, packets[i].flow)
  end
end

-- Pktgen runs a script at once, while a NIC takes seconds to bring its link up. It looks
-- at a link only while it draws the screen, so the screen stays on until then.
---@param id integer
---@return integer megabits a second
local function await_link(id)
  local deadline = now_ms() + link_wait_ms
  repeat
    local known, states = pcall(pktgen.linkState, tostring(id))
    local state = known and states[id] or fail("Pktgen has no port %d: check its -m mapping", id)
    local speed = state:match("UP%-(%d+)")
    if speed then
      return tonumber(speed)
    end
    pktgen.delay(100)
  until now_ms() > deadline
  fail("the link of port %d is still down after %d s: check the cable and the switch", id, link_wait_ms // 1000)
end

-- Up to 25.08 portStats takes two arguments, and from 26.02 one. The wrong number is an error.
---@param id integer
---@return { opackets: integer, ipackets: integer }
local function totals(id)
  local is_old, stats = pcall(pktgen.portStats, tostring(id), "port")
  if not is_old then
    stats = pktgen.portStats(tostring(id))
  end
  return stats[id].curr or stats[id]
end

-- Old releases do not zero the totals on `clear`, so two readings are subtracted.
---@param rate integer what the report calls this rate
---@param pps number
---@param line_pps integer
---@param wait function returns when sending is to stop
local function send(rate, pps, line_pps, wait)
  if pps > line_pps then
    fail("the link carries %d packets a second of this size, not %.0f", line_pps, pps)
  end
  local sent, received = totals(port).opackets, totals(receive_port).ipackets
  pktgen.set(ports, "rate", 100 * pps / line_pps) -- after the packets, from whose size it is worked out
  pktgen.start(ports)
  local started = now_ms()
  report("sending")
  wait()
  pktgen.stop(ports)
  local ms = math.max(now_ms() - started, 10)
  pktgen.delay(settle_ms)
  sent, received = totals(port).opackets - sent, totals(receive_port).ipackets - received
  if sent == 0 then
    fail("Pktgen sent nothing: check that its -m mapping gives port %d a core to send with", port)
  end
  report("counters rate=%d ms=%d sent=%d received=%d asked_pps=%.0f", rate, ms, sent, received, pps)
end

local function main()
  local gap = 20 -- the bytes of preamble and silence between two frames
  await_link(receive_port)
  local line_pps = math.floor(await_link(port) * 1e6 / 8 / (frame_size + gap))
  pktgen.screen("off")
  load_packets()
  pktgen.set(ports, "count", 0) -- until stopped
  report("begin format=2")
  pktgen.delay(settle_ms)
  report("link pps=%d", line_pps)
  for _, rate in ipairs(rates) do
    send(rate, (full_pps or line_pps) * rate / 100, line_pps, function() pktgen.delay(duration_ms) end)
  end
  report("end")
end

-- After an error Pktgen would wait at its prompt, and might go on sending.
local ok, failure = pcall(main)
if not ok then
  pcall(pktgen.screen, "off")
  report("failed %s", tostring(failure))
  pcall(pktgen.stop, ports)
end
pktgen.quit()
