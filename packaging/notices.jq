# From `cargo metadata`: each crate that the two programs are built from, as
# name and version, licence and folder, with tabs between.
(.resolve.nodes | map({key: .id, value: [.deps[] | select(any(.dep_kinds[]; .kind == null)).pkg]})
  | from_entries) as $needs
| def closure: (. + [$needs[.[]][]] | unique) as $more | if $more == . then . else $more | closure end;
([.packages[] | select(.name | IN("mayday-cli", "mayday-daemon")).id] | closure) as $used
| .packages[]
| select(.source and (.id | IN($used[])))
| ["\(.name) \(.version)", .license, (.manifest_path | rtrimstr("/Cargo.toml"))]
| @tsv
