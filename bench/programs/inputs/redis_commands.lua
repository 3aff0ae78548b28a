-- Writes the commands that age a Redis server: strings, hashes, lists and sorted sets come and go.
math.randomseed(1)

local function send(...)
  io.write("*", select("#", ...), "\r\n")
  for _, word in ipairs({ ... }) do io.write("$", #tostring(word), "\r\n", word, "\r\n") end
end

local function key(kind, count) return kind .. ":" .. math.random(count) end
local function value(longest) return string.rep("v", math.random(8, longest)) end

for _ = 1, 60000 do
  send("SET", key("page", 100000), value(600))
  send("SET", key("session", 100000), value(60))
  send("HSET", key("user", 5000), key("field", 20), value(100))
  send("LPUSH", key("queue", 500), value(100))
  send("RPOP", key("queue", 1000))
  send("SADD", key("tags", 2000), key("tag", 1000))
  send("ZADD", key("scores", 20), math.random(100000), key("player", 2000))
end
for _ = 1, 100000 do send("DEL", key("page", 100000), key("session", 100000), key("user", 100000)) end
