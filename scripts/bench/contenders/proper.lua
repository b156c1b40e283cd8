-- The default job in Lua: W3C, Google and AWS, the exact parent, restoring and backing up.

local bit = require("bit")
local BACKUP = "x-original-traceparent"

local function is_id(text, size)
  return text ~= nil and #text == size and text:find("[^0]") ~= nil
end

local function valid(traceparent)
  if traceparent == nil then return nil end
  local trace, span = traceparent:match("^00%-([0-9a-f]+)%-([0-9a-f]+)%-[0-9a-f][0-9a-f]$")
  if is_id(trace, 32) and is_id(span, 16) then return traceparent, trace end
end

local function traceparent_of(trace, span, sampled)
  if not is_id(trace, 32) then return nil end
  if not is_id(span, 16) then span = trace:sub(1, 16) end
  return ("00-" .. trace .. "-" .. span .. (sampled and "-01" or "-00")):lower()
end

local function from_google(value)
  if value == nil then return nil end
  local trace, decimal = value:match("^(%x+)/?(%d*)")
  if trace == nil then return nil end
  local span = 0ULL
  for i = 1, #decimal do span = span * 10 + (decimal:byte(i) - 48) end
  return traceparent_of(trace, bit.tohex(span, 16), not value:find(";o=0", 1, true))
end

local function from_amazon(value)
  if value == nil then return nil end
  local time, unique = value:match("Root=1%-(%x+)%-(%x+)")
  if time == nil then return nil end
  return traceparent_of(time .. unique, value:match("Parent=(%x+)"), not value:find("Sampled=0", 1, true))
end

function envoy_on_request(handle)
  local headers = handle:headers()
  local live, live_trace = valid(headers:get("traceparent"))
  local backup, backup_trace = valid(headers:get(BACKUP))
  local result = (backup and (not live or live_trace == backup_trace)) and backup or live
  local state = result and headers:get("tracestate")
  result = result or from_google(headers:get("x-cloud-trace-context")) or from_amazon(headers:get("x-amzn-trace-id"))
  if result == nil then return end
  if result ~= live then headers:replace("traceparent", result) end
  if result ~= backup then headers:replace(BACKUP, result) end
  if state then headers:replace("x-original-tracestate", state) end
end
