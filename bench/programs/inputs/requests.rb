# Eight threads parse requests and render pages, of which the last few hundred are kept.
require "erb"
require "json"

PAGE = ERB.new("<% items.each do |item| %><li><%= ERB::Util.h(item['text']) %></li><% end %>")

def serve(random)
  items = Array.new(random.rand(5..40)) { |id| { id: id, text: "a <b> " * random.rand(1..120) } }
  PAGE.result_with_hash(items: JSON.parse(JSON.generate(items)))
end

workers = Array.new(8) do |seed|
  Thread.new do
    random = Random.new(seed)
    pages = []
    400.times.sum do
      Thread.pass
      (pages[random.rand(60)] = serve(random)).size
    end
  end
end
puts workers.sum(&:value), "finished"
$stdout.flush
$stdin.read
