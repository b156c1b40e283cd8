-- What the common recipe does: Google only, a random parent id from a reseeded generator, one
-- header, and a response hook with nothing in it.

function envoy_on_request(handle)
  local value = handle:headers():get("x-cloud-trace-context")
  if value == nil then return end
  local trace = string.match(value, "^(%x+)/")
  if trace == nil then return end
  math.randomseed(os.time())
  local parent = string.format("%08x%08x", math.random(0, 0x7fffffff), math.random(0, 0x7fffffff))
  handle:headers():replace("traceparent", "00-" .. trace .. "-" .. parent .. "-01")
end

function envoy_on_response(handle)
end
