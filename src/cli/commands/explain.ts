import { buildQuery, replyOf } from "../../client/query.ts";
import { parseIp } from "../../dns/address.ts";
import { isWithin, showName } from "../../dns/name.ts";
import { MAX_MESSAGE_SIZE, RCODE } from "../../dns/protocol.ts";
import { typeName } from "../../dns/records/table.ts";
import { readQuery } from "../../dns/wire/query.ts";
import { failure, writeReply } from "../../dns/wire/reply.ts";
import { printEndpoint, TRANSPORTS, type Upstream } from "../../model/endpoint.ts";
import type { CompiledRule } from "../../rules/compiled_rule.ts";
import { hidesAnswer } from "../../rules/faults.ts";
import { nearMisses } from "../../rules/matching/near_miss.ts";
import { Resolution } from "../../rules/resolution.ts";
import { RuleSet } from "../../rules/rule_set.ts";
import type { Outside } from "../../rules/walk.ts";
import { systemResolvers } from "../../server/forward/system.ts";
import { summarize } from "../../server/history/rule_summary.ts";
import { parseChoice } from "../../text/choice.ts";
import { quote } from "../../text/errors.ts";
import { asUsage, type Command, EXIT, flagValue, UsageError } from "../command.ts";
import { type Configuration, configure, dotDirOf, REGISTRY_FLAG, RESOLVER_FLAGS } from "../configuration.ts";
import { inheriting } from "../daemon/inherit.ts";
import { runningServer } from "../daemon/state.ts";
import { say } from "../output.ts";
import { printReply } from "../reply_text.ts";
import { describeRegistry, loadRules } from "../rules_source.ts";
import { START_FLAGS } from "../start_flags.ts";

const NEAR_MISSES = 5;

function describeRule(rule: CompiledRule): string {
  const { match, action, detail, times, chance, delay, fault, order } = summarize(rule);
  const extras = Object.entries({ times, chance, delay: delay && `${delay}ms`, fault, order }).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}: ${value}`
  );
  return `${rule.label} matches ${match}: ${[...action ? [`${action} ${detail}`] : [], ...extras].join(", ")}`;
}

function describeUpstreams(upstreams: readonly Upstream[], { resolvConf }: Configuration): string {
  const system = (): string =>
    `the system's resolvers (${systemResolvers(resolvConf, () => {}).map(printEndpoint).join(", ") || "none found"})`;
  return upstreams.map((upstream) => upstream === "system" ? system() : printEndpoint(upstream)).join(", then ") ||
    "nobody";
}

export const explain: Command = {
  summary: "Say which rule answers a name and how, with no server and no network traffic",
  operands: "NAME [TYPE]",
  flags: {
    ...REGISTRY_FLAG,
    ...RESOLVER_FLAGS,
    client: { value: "IP", help: "Who asks (default 127.0.0.1)" },
    subnet: { value: "NETWORK", help: "The query's EDNS client subnet" },
    transport: { value: "udp|tcp|tls|https", help: "How the query arrives (default udp)" },
  },
  example: "matchd explain www.app.test AAAA",
  async run(invocation) {
    const edns = { clientSubnet: flagValue(invocation, "subnet") };
    const query = readQuery(asUsage(() => buildQuery(invocation.operands[0], invocation.operands[1], { edns })))!;
    const transport = asUsage(() => parseChoice(flagValue(invocation, "transport") ?? "udp", TRANSPORTS));
    const ip = flagValue(invocation, "client") ?? "127.0.0.1";
    if (!parseIp(ip)) throw new UsageError(`${quote(ip)} is not an IP address: write --client 10.0.0.1`);
    // Unless a registry is named, it is the running server's answer that wants explaining.
    const server = invocation.flags.has("registry") ? undefined : runningServer(dotDirOf(invocation));
    const configuration = configure(inheriting(invocation, server, START_FLAGS));
    const { resolver = [], localZones = [] } = configuration;
    const rules = new RuleSet(loadRules(configuration), { now: Date.now, seed: configuration.seed });
    const forwarded: string[] = [];
    const outside: Outside = {
      hasResolver: resolver.length > 0,
      localZones,
      warn() {},
      forward(_from, name, type, upstreams = resolver) {
        forwarded.push(
          `${typeName(type)} ${showName(name)} would be forwarded to ${describeUpstreams(upstreams, configuration)}`,
        );
        return failure(RCODE.SERVFAIL, "not sent");
      },
    };
    const resolution = new Resolution(rules, outside, query, ip, 0, transport);
    const answer = await resolution.run();

    say(`${typeName(query.type)} ${showName(query.name)}, by ${describeRegistry(configuration)}`);
    const used = rules.rules.filter(({ hits }) => hits > 0).sort((a, b) =>
      Number(b === resolution.rule) - Number(a === resolution.rule)
    );
    for (const rule of used) say(describeRule(rule));
    if (resolution.unmatched) {
      say("No rule answers it.");
      for (
        const miss of nearMisses(
          rules.rules.filter(({ hits }) => hits === 0),
          { ...query, ip, port: 0, transport },
          NEAR_MISSES,
        )
      ) say(`  ${miss}`);
      const zone = localZones.find((zone) => isWithin(query.name, zone));
      if (forwarded.length === 0) {
        say(
          `It is not forwarded, because ${
            zone === undefined ? "the resolver is none" : `${showName(zone)} is in local_zones`
          }.`,
        );
      }
    }
    for (const line of forwarded) say(line);
    if (hidesAnswer(resolution.fault)) say(`The fault ${resolution.fault} keeps any answer from the client.`);
    else if (forwarded.length === 0 || answer.answer.length > 0) {
      say(printReply(replyOf(writeReply(query, answer, MAX_MESSAGE_SIZE), transport)));
    } else if (resolution.unmatched && answer.rcode === RCODE.NOERROR) {
      say("The name exists in the rules, so if the upstream denies it or fails, the reply is NOERROR with no answer.");
    }
    return EXIT.OK;
  },
};
