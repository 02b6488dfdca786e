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
  "server/forward/system",
  "server/forward/upstream.ts",
  "server/history/recorder",
  "server/signed",
  "server/transports/https",
);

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
const isQuestionOfTest = startsWithAny(
  "server/history/history_filter",
  "server/history/rule_summary",
);
const isOption = startsWithAny(
  "formats/registry/additions",
  "formats/registry/endpoint_list",
  "intercept/",
  "runtime/workers",
  "server/worker/worker_link",
  "testing/handler_result",
  "testing/history",
  "server/forward/leaks",
  "server/history/verify",
);

/** Isolation, links, and what only the HTTP API and `--verify` ask for. */
const isCommandOption = startsWithAny(
  "cli/control/own_api",
  "cli/help",
  "intercept/command/doors",
  "intercept/command/own_network",
  "rules/registry.ts",
  "server/history/history_filter",
  "server/history/verify",
);

export const SELDOM_NEEDED = {
  library: (name) => isExtra(name) || readsFiles(name) || isQuestionOfTest(name) || isOption(name),
  worker: (name) => isExtra(name) || readsFiles(name) || isQuestionOfTest(name),
  command: (name) =>
    isExtra(name) || isProxyWork(name) || isCommandOption(name) ||
    /^src\/cli\/commands\/(?!(start|run)\.ts)/.test(name),
  preload: (name) => isProxyWork(name) || name.startsWith("src/dns/"),
};
