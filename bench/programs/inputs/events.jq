# Makes a log of events, passes it through JSON text and summarises it by user.
([range(20000) | {
  id: .,
  user: "user-\(. * 7919 % 997)",
  path: "/shop/\(. % 13)/item/\(. % 577)",
  tags: [range(. % 5) | "tag-\(.)"]
}]
| tojson | fromjson
| map(. + {parts: (.path | split("/"))} | del(.path))
| group_by(.user)
| map({user: .[0].user, visits: length, items: (map(.parts[-1]) | unique), tags: (map(.tags) | add)})
| [length, (map(.items | length) | add), (map(.tags | length) | add)]),
"finished",
inputs
