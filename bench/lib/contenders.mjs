/** Every server in the benchmark, with the names that it is asked for and the answers that it must give. */
import { lines, matchd, nextPort, program, RUNTIMES, SCRATCH, scratchFile } from "./processes.mjs";

const host = (i) => `host${i}.bench.test`;
const ip = (i) => `10.${i >> 16}.${(i >> 8) & 255}.${i & 255}`;
const APEX = "$ORIGIN bench.test.\n$TTL 60\n@ SOA ns ops 1 2 3 4 5\n@ NS ns.example.\n";

export const registryFile = (count) =>
  scratchFile(
    `exact-${count}.yml`,
    `rules:\n${lines(count, (i) => `  - match: ${host(i)}\n    resource_class: A\n    respond: ${ip(i)}`)}`,
  );
export const zoneFile = (count) => scratchFile(`${count}.zone`, APEX + lines(count, (i) => `host${i} A ${ip(i)}`));

/** A step that shares no factor with the count visits every name, in an order that defeats the cache's prefetch. */
const exact = (count) => ({
  id: `exact-${count}`,
  size: Math.max(count, 10_000),
  name: (i) => host((i * 7919) % count),
  ip: (i) => ip((i * 7919) % count),
});
const UNIQUE = { unique: true, name: (i, run = 0) => `n${run}x${i}.bench.test`, ip: () => ip(0) };
const PATTERNS = { id: "patterns", size: 10_000, name: (i) => `web${i}.site${i % 1000}.test`, ip: (i) => ip(i % 1000) };

function nsd(port, zone) {
  const config =
    `server:\n  ip-address: 127.0.0.1@${port}\n  username: ""\n  database: ""\n  pidfile: ""\n  xfrdfile: ""\n  xfrdir: "${SCRATCH}"
  zonelistfile: "${SCRATCH}/${port}.list"\n  rrl-ratelimit: 0\n  minimal-responses: yes\nremote-control:\n  control-enable: no\nzone:\n  name: bench.test\n  zonefile: "${zone}"\n`;
  return ["nsd", "-d", "-c", scratchFile(`nsd-${port}.conf`, config)];
}

function dnsmasq(port, ...args) {
  return [
    "dnsmasq",
    "--no-daemon",
    "--conf-file=/dev/null",
    "--no-resolv",
    "--no-hosts",
    "--bind-interfaces",
    "--listen-address=127.0.0.1",
    `--port=${port}`,
    ...args,
  ];
}

export function upstream() {
  const port = nextPort();
  return { port, command: nsd(port, scratchFile("upstream.zone", `${APEX}* A ${ip(0)}\n`)) };
}

export function contenders(upstreamPort) {
  const hosts = scratchFile("hosts", lines(10_000, (i) => `${ip(i)} ${host(i)}`));
  const files = {
    exact: registryFile(10_000),
    small: registryFile(100),
    large: registryFile(100_000),
    wildcard: scratchFile("wildcard.yml", `rules: [{ match: "*.bench.test", respond: ${ip(0)} }]`),
    patterns: scratchFile(
      "patterns.yml",
      `rules:\n${lines(1000, (i) => `  - match: /^(\\w+\\.)*site${i}\\.test$/\n    respond: ${ip(i)}`)}`,
    ),
    none: scratchFile("none.yml", "rules: []"),
  };
  const entry = (name, work, command, more) => {
    const port = nextPort();
    return { name, work, port, command: command(port), ...more };
  };
  const ofRuntime = ([name, runtime]) => {
    const serving = (file, ...args) => (port) => matchd(runtime, port, "--registry", file, ...args);
    return [
      entry(`${name} bare loop`, { ...exact(10_000), ip: () => ip(0) }, (port) => program(runtime, "bare.mjs", port)),
      entry(`${name} exact`, exact(10_000), serving(files.exact)),
      entry(`${name} wildcard`, UNIQUE, serving(files.wildcard)),
      entry(`${name} patterns`, PATTERNS, serving(files.patterns)),
      entry(`${name} 100 rules`, exact(100), serving(files.small)),
      entry(`${name} 100,000 rules`, exact(100_000), serving(files.large)),
      entry(`${name} Worker`, exact(10_000), (port) => program(runtime, "worker.mjs", port, files.exact)),
      entry(`${name} TCP`, exact(10_000), serving(files.exact), { tcp: true }),
      entry(`${name} forwarding`, UNIQUE, serving(files.none, "--resolver", `127.0.0.1:${upstreamPort}`)),
    ];
  };
  return [
    entry("dnsmasq forwarding", UNIQUE, (port) => dnsmasq(port, `--server=127.0.0.1#${upstreamPort}`)),
    entry("dnsmasq", exact(10_000), (port) => dnsmasq(port, `--addn-hosts=${hosts}`)),
    entry("NSD", exact(10_000), (port) => nsd(port, zoneFile(10_000))),
    ...Object.entries(RUNTIMES).flatMap(ofRuntime),
    entry("dns2", exact(10_000), (port) => program(RUNTIMES.Node, "dns2.mjs", port, hosts)),
  ];
}
