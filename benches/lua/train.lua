-- The training run: a warehouse. It shares no code with measure.lua.
local state = 7
local function random(limit)
  state = (state * 1103515245 + 12345) % 2147483648
  return state // 256 % limit + 1
end

local Item = {}
Item.__index = Item
function Item.new(number)
  local code = string.format("%s-%05d", ("ABCDEFGH"):sub(number % 8 + 1):lower(), number)
  return setmetatable({ code = code, price = random(9000) / 100, stock = random(50) }, Item)
end
function Item:value() return self.price * self.stock end

local items, by_code = {}, {}
for number = 1, 20000 do
  local item = Item.new(number)
  table.insert(items, item)
  by_code[item.code] = item
end
table.sort(items, function(a, b) return a:value() > b:value() end)

local lines = {}
for at, item in ipairs(items) do lines[at] = item.code .. ";" .. item.stock end
local report, sold = table.concat(lines, "\n"), 0
for code, stock in report:gmatch("(%a+%-%d+);(%d+)") do
  sold = sold + math.min(tonumber(stock), 10) * math.floor(by_code[code].price)
end
local _, zeros = report:gsub("0+", "0")

local function ways(amount, coin)
  if amount == 0 then return 1 elseif amount < 0 or coin == 0 then return 0 end
  return ways(amount - coin * 3, coin) + ways(amount, coin - 1)
end

local orders = coroutine.wrap(function()
  while true do coroutine.yield({ item = items[random(#items)], count = random(5) }) end
end)
local turnover = 0
for _ = 1, 30000 do
  local order = orders()
  turnover = turnover + math.sqrt(order.item.price * order.count)
end
for _, item in pairs(by_code) do turnover = turnover - item.stock end
print(sold, zeros, ways(150, 6), math.floor(turnover))
