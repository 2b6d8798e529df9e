-- The measured run: text, a graph, trees and numbers. It shares no code with train.lua.
local syllables = { "ka", "lo", "mi", "ren", "su", "tor", "vel", "an", "is" }
local words = {}
for at = 1, 40000 do
  local mixed = at * at % 9973
  words[#words + 1] = syllables[mixed % 9 + 1] .. syllables[mixed // 9 % 9 + 1] .. syllables[mixed // 81 % 9 + 1]
end
local counts, ranked = {}, {}
for word in table.concat(words, " "):gmatch("%a+") do counts[word] = (counts[word] or 0) + 1 end
for word in pairs(counts) do table.insert(ranked, word) end
table.sort(ranked, function(a, b) return counts[a] > counts[b] or counts[a] == counts[b] and a < b end)
table.sort(words)

local Queue = {}
Queue.__index = Queue
function Queue:push(value) self.last = self.last + 1; self[self.last] = value end
function Queue:pop() self.first = self.first + 1; return self[self.first] end
local nodes, distance = 30000, { 0 }
local queue = setmetatable({ 1, first = 0, last = 1 }, Queue)
while queue.first < queue.last do
  local node = queue:pop()
  for _, neighbour in ipairs({ node * 2 % nodes + 1, node * 7 % nodes + 1, node % nodes + 1 }) do
    if not distance[neighbour] then
      distance[neighbour] = distance[node] + 1
      queue:push(neighbour)
    end
  end
end

local function tree(depth) return depth == 0 and {} or { left = tree(depth - 1), right = tree(depth - 1) } end
local function walk(node)
  if node.left then walk(node.left); walk(node.right) else coroutine.yield(node) end
end
local leaves = 0
for _ in coroutine.wrap(function() walk(tree(14)) end) do leaves = leaves + 1 end

local area, digits = 0, 0
for step = 1, 100000 do area = area + math.sqrt(1 - (step / 100000) ^ 2) end
for number = 1, 15000 do digits = digits + #string.format("%d:%s", number, words[number]:upper()) end
print(ranked[1], words[1], distance[nodes], leaves, string.format("%.4f", area / 25000), digits)
