-- A stand-in for Pktgen-DPDK, with the argument checks and the traps of its Lua API.
--
--   lua5.4 pktgen.lua RELEASE [FAULT] -- [-s PORT:PCAP] -f SCRIPT
--
-- RELEASE is 20.03, 23.03.1 or 26.02. FAULT is link-down, no-lua, no-core (to send with) or
-- one-slot (of the sequence is set). Time passes only in `delay`, and by a second in
-- `io.read`. The link comes up after 3 s. The port sends a packet a millisecond for each
-- percent of its rate, and 9 in 10 come back. Each `start` prints what it sends.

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
-- Pktgen looks at the link only while it draws the screen.
local drawing = true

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

---@param slot integer
---@param ports string
---@param packet string
local function set_slot(slot, ports, packet)
  if is_port(ports) and slot < SLOTS and (slot == 0 or fault ~= "one-slot") then
    port.slots[slot] = packet:gsub("/32", "")
    port.rate = nil -- it was worked out for other packets
  end
end

function api.seq(...)
  check_count("seq", { [12] = true, [13] = true }, ...)
  local slot, ports = ...
  set_slot(slot, release == "23.03.1" and tostring(slot) or ports, table.concat({ select(3, ...) }, " "))
end

function api.load(...)
  check_count("load", { [1] = true }, ...)
  for line in io.lines(...) do
    local slot, ports, packet = line:match("^seq (%d+) (%d+) (%S+ %S+ %S+ %S+/32 %d+ %d+ ipv4 %l+ %d+ %d+)$")
    set_slot(tonumber(slot), ports, packet)
  end
end

function api.save(...)
  check_count("save", { [1] = true }, ...)
  local file = assert(io.open(..., "w"))
  file:write("#\n", port.pcap and "enable" or "disable", " 0 pcap\n")
  for slot = 0, port.seq_cnt - 1 do
    file:write(string.format("seq %d 0 %s 0\n", slot, port.slots[slot] or "default"))
  end
  file:close()
end

function api.linkState(...)
  check_count("linkState", { [1] = true }, ...)
  return is_port(...) and { [0] = port.up and "<UP-10000-FD>" or "<--Down-->", n = 1 } or { n = 0 }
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
  port.sending = port.up and fault ~= "no-core"
  for slot = 0, port.seq_cnt - 1 do
    print(string.format("sends at %.0f: %s", port.rate, port.slots[slot]))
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
    counted = counted + (port.sending and math.floor(port.rate + 0.5) or 0)
    port.up = port.up or now >= 3000 and drawing and fault ~= "link-down"
    shown = now % 1000 == 0 and counted or shown
  end
end

function api.portStats(...)
  local old = release ~= "26.02"
  check_count("portStats", { [old and 2 or 1] = true }, ...)
  local ports, kind = ...
  assert(not old or kind == "port", "only 'port' gives totals")
  local totals = { opackets = shown, ipackets = shown * 9 // 10 }
  return is_port(ports) and { [0] = old and totals or { curr = totals }, n = 1 } or { n = 0 }
end

function api.screen(...)
  check_count("screen", { [1] = true }, ...)
  drawing = ... ~= "off"
  io.write("\27[2J\27[100;1H")
end

function api.quit()
  assert(not port.sending, "it would go on sending")
  os.exit(0)
end

local open, read = io.open, io.read

function io.open(path, ...)
  if path ~= "/proc/uptime" then
    return open(path, ...)
  end
  local file = io.tmpfile()
  file:write(string.format("%.2f 0.00\n", now / 1000)):seek("set")
  return file
end

function io.read()
  api.delay(1000)
  return read()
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
