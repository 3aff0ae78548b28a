-- Builds random expression trees, differentiates them and prints them to strings.
math.randomseed(1)

local function grow(depth)
  if depth == 0 then
    return math.random(2) == 1 and { op = "x" } or { op = "number", value = math.random(99) }
  end
  return { op = math.random(2) == 1 and "+" or "*", grow(depth - 1), grow(math.random(0, depth - 1)) }
end

local function derive(node)
  if node.op == "+" then return { op = "+", derive(node[1]), derive(node[2]) } end
  if node.op == "*" then
    return { op = "+", { op = "*", derive(node[1]), node[2] }, { op = "*", node[1], derive(node[2]) } }
  end
  return { op = "number", value = node.op == "x" and 1 or 0 }
end

local function show(node)
  if node[1] then return "(" .. show(node[1]) .. node.op .. show(node[2]) .. ")" end
  return tostring(node.value or node.op)
end

local recent, length = {}, 0
for step = 1, 3000 do
  local derivative = derive(grow(8))
  local text = show(derivative)
  recent[step % 500 + 1] = { derivative, text }
  length = length + #text
end
print(length)
print("finished")
io.stdout:flush()
io.read("a")
