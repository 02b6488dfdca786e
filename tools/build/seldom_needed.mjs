// Which modules are bundled as text. What only these import follows them, so a new module seldom needs a line here.
// Any choice gives the same behaviour: it only moves the time that a module takes to load.

function startsWithAny(...prefixes) {
  return (name) => prefixes.some((prefix) => name.startsWith(`src/${prefix}`));
}

/** What a server that answers from plain rules never runs. */
const isExtra = startsWithAny(
  "admin/",
  "client/",
  "dns/dnssec/",
  "dns/records/gateway_kinds",
  "dns/records/rare_kinds",
  "dns/records/service",
  "dns/records/tkey_kinds",
  "dns/tsig",
  "dns/zone_text/read_zone",
  "formats/recording",
  "formats/records/dig",
  "formats/records/zone_file",
  "formats/registry/replay_rule",
  "formats/registry/zone_rule",
  "rules/matching/backtrack",
  "rules/matching/matcher",
  "rules/zone/",
  "runtime/host",
  "runtime/http",
  "server/forward/attempt",
  "server/forward/caching",
  "server/forward/flight",
  "server/forward/kept_lane",
  "server/forward/loop_probe",
  "server/forward/system",
  "server/forward/tracers",
  "server/forward/upstream.ts",
  "server/history/recorder",
  "server/notifier",
  "server/signed",
  "server/transports/https",
);

/** What some rules and queries need, and an answer from a map of records does not. */
const isOccasional = startsWithAny(
  "dns/records/soa",
  "dns/wire/additional",
  "dns/wire/client_subnet",
  "dns/wire/framing",
  "model/pattern",
  "rules/faults",
  "rules/matching/literal_trie",
  "rules/overrides",
  "rules/record_order",
  "server/transports/connections",
  "text/suggest",
);

const readsRuleLists = startsWithAny(
  "dns/zone_text/lexer",
  "formats/registry/registry_tree",
  "formats/registry/tsig_keys",
  "rules/registry_warnings",
);

/** Bun's stay code, since Bun alone can then start a mock without compiling any text. */
const isAdapter = startsWithAny("runtime/adapters/deno_", "runtime/adapters/node_");

const isProxyWork = startsWithAny("intercept/proxy/", "intercept/lookup.ts", "client/");

/** A mock's rules mostly come from code. */
const readsFiles = startsWithAny(
  "formats/registry_file",
  "formats/records/hosts",
  "formats/tree/yaml",
  "text/text_file",
  "rules/registry.ts",
  "runtime/files",
  "server/load",
);
const isCallOfTest = startsWithAny(
  "formats/registry/additions",
  "runtime/workers",
  "server/history/history_filter",
  "server/history/rule_summary",
  "server/history/verify",
  "server/worker/rpc",
  "server/worker/worker_link",
  "testing/history",
);
const isOption = startsWithAny(
  "formats/registry/endpoint_list",
  "intercept/",
  "testing/handler_result",
  "server/forward/leaks",
);

/** The daemon, isolation, and what only the HTTP API and `--verify` ask for. */
const isCommandOption = startsWithAny(
  "cli/daemon/identity",
  "cli/daemon/launch",
  "cli/daemon/lock",
  "cli/daemon/state",
  "cli/help",
  "intercept/command/doors",
  "intercept/command/own_network",
  "rules/registry.ts",
  "runtime/adapters/bun_",
  "runtime/adapters/deno_",
  "server/history/history_filter",
  "server/history/rule_summary",
  "server/history/verify",
);

/** The texts that stay inside the library's own file. They are small, and spare Bun reading the rest for most mocks. */
export const isAtHand = (name) => isOccasional(name) || readsRuleLists(name) || isCallOfTest(name);

export const SELDOM_NEEDED = {
  library: (name) => isExtra(name) || readsFiles(name) || isAtHand(name) || isAdapter(name) || isOption(name),
  worker: (name) => isExtra(name) || readsFiles(name) || readsRuleLists(name) || isOccasional(name),
  command: (name) =>
    isExtra(name) || isOccasional(name) || isProxyWork(name) || isCommandOption(name) ||
    /^src\/cli\/commands\/(?!run\.ts)/.test(name),
  preload: (name) => isProxyWork(name) || /^src\/(dns\/|model\/|intercept\/(bun|deno)_)/.test(name),
};
