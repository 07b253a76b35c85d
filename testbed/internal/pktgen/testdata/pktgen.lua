-- A stand-in for Pktgen-DPDK, with the argument checks and the traps of its Lua API.
--
--   lua5.4 pktgen.lua RELEASE [FAULT] -- [-s PORT:PCAP] -f SCRIPT
--
-- RELEASE is 20.03 or 26.02, and FAULT is link-down or no-lua. Time passes only in
-- `delay`. A port sends a packet a millisecond for each percent of its rate, and 9
-- in 10 come back. Each `start` prints what it sends.

local release, fault = arg[1], arg[2]
---@type table<string, string>
local options = {}
for i = 2, #arg do
  options[arg[i - 1]] = arg[i]
end

local SLOTS = 16
local port = { slots = {}, seq_cnt = 0, count = 1000, rate = 100, pcap = false, sending = false }
-- An earlier run has left counts, and the script sees them only as of the last full second.
local counted, shown, now = 12345, 12345, 0

---@param name string
---@param counts table<integer, boolean>
local function check_count(name, counts, ...)
  if not counts[select("#", ...)] then
    error(name .. ", wrong number of arguments")
  end
end

---@param ports any
---@return boolean
local function is_port(ports)
  assert(type(ports) == "string", "a list of ports is a string")
  return ports == "0"
end

local api = {}

function api.seq(...)
  check_count("seq", { [12] = true, [13] = true }, ...)
  local slot, ports, dst_mac, src_mac, dst, src, sport, dport, ip, protocol, vlan, size = ...
  assert(slot < SLOTS and ip == "ipv4" and math.type(vlan) == "integer")
  if is_port(ports) then
    local kind = protocol:sub(1, 1) == "u" and "udp" or "tcp"
    port.slots[slot] = string.format("%s>%s %s %s:%d>%s:%d %d", src_mac, dst_mac, kind, assert(src:match("^(.*)/%d+$")), sport, dst, dport, size)
    port.rate = nil -- it was worked out for other packets
  end
end

function api.set(...)
  check_count("set", { [3] = true }, ...)
  local ports, key, value = ...
  assert(key == "seq_cnt" or key == "count" or key == "rate", "set does not support " .. key)
  if is_port(ports) then
    port[key] = key == "seq_cnt" and math.min(value, SLOTS) or value
  end
end

function api.pcap(...)
  check_count("pcap", { [2] = true }, ...)
  local ports, state = ...
  local file = (options["-s"] or ""):match("^0:(.*)$")
  port.pcap = is_port(ports) and state == "on" and file and assert(io.open(file)):seek("end")
end

function api.start(...)
  check_count("start", { [1] = true }, ...)
  if not is_port(...) then
    return
  end
  assert(port.count == 0 and port.rate, "it would not send at the rate until stopped")
  port.sending = fault ~= "link-down"
  for slot = 0, port.seq_cnt - 1 do
    print(string.format("sends at %d: %s", port.rate, port.slots[slot]))
  end
  assert(port.seq_cnt > 0 or port.pcap, "it would send its default packet")
end

function api.stop(...)
  check_count("stop", { [1] = true }, ...)
  port.sending = port.sending and not is_port(...)
end

function api.delay(...)
  check_count("delay", { [1] = true }, ...)
  for _ = 1, ... do
    now = now + 1
    counted = counted + (port.sending and port.rate or 0)
    shown = now % 1000 == 0 and counted or shown
  end
end

function api.portStats(...)
  local old = release == "20.03"
  check_count("portStats", { [old and 2 or 1] = true }, ...)
  local ports, kind = ...
  assert(not old or kind == "port", "only 'port' gives totals")
  local totals = { opackets = shown, ipackets = shown * 9 // 10 }
  return is_port(ports) and { [0] = old and totals or { curr = totals }, n = 1 } or { n = 0 }
end

function api.screen(...)
  check_count("screen", { [1] = true }, ...)
  io.write("\27[2J\27[100;1H")
end

function api.quit()
  assert(not port.sending, "it would go on sending")
  os.exit(0)
end

_G.pktgen = api
if fault == "no-lua" then
  print(">>> Lua is not enabled in configuration!")
else
  dofile(options["-f"])
end
io.write("Pktgen:/> ")
io.stdout:flush()
io.read()
