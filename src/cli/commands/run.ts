import process from "node:process";
import { buildQuery } from "../../client/query.ts";
import { parseName } from "../../dns/name.ts";
import { parseInteger } from "../../dns/protocol.ts";
import { serveInside } from "../../intercept/command/doors.ts";
import type { LaunchPlan } from "../../intercept/command/launch_plan.ts";
import { inOwnNetwork, INSIDE_VARIABLE } from "../../intercept/command/own_network.ts";
import { inSharedNetwork } from "../../intercept/command/shared_network.ts";
import { isName } from "../../intercept/lookup.ts";
import { DNS_PORT, printEndpoint } from "../../model/endpoint.ts";
import { asUsage, type Command, EXIT, type Invocation, UsageError } from "../command.ts";
import { DNSMOCK_FLAGS, REGISTRY_FLAG, RESOLVER_FLAGS } from "../configuration.ts";
import { selfArguments } from "../daemon/launch.ts";
import { complain, say } from "../output.ts";
import { CANNOT_RUN, endAs, type Ending, runChild } from "../run/child.ts";
import { inheritedDescriptors } from "../run/descriptors.ts";
import { type PrivateServer, startPrivateServer } from "../run/private_server.ts";
import { Scratch } from "../run/scratch.ts";
import { START_FLAGS } from "../start_flags.ts";

const NEVER_ASKED = {
  shared:
    "matchd: The command never asked for a name. If it should have, it may ignore the proxy variables: on Linux, try --isolate.",
  own:
    "matchd: The command never asked for a name. If it should have, it may have found it in /etc/hosts or a cache of its own.",
};

function exposedPorts({ flags }: Invocation): number[] {
  const ports = (flags.get("expose") ?? []).map((text) => asUsage(() => parseInteger(text, 0xffff, 1)));
  if (ports.length > 0 && !flags.has("isolate")) {
    throw new UsageError(
      "--expose goes with --isolate: add that, or remove this, since without it every port can be reached",
    );
  }
  if (ports.includes(DNS_PORT)) throw new UsageError(`Port ${DNS_PORT} is matchd's own inside: expose another`);
  return ports;
}

async function planOf(
  invocation: Invocation,
  ports: number[],
  server: PrivateServer,
  scratch: string,
): Promise<LaunchPlan> {
  const { endpoint, adminUrl, controls, log } = server;
  const environment = { ...process.env, MATCHD_ADDRESS: printEndpoint(endpoint), MATCHD_URL: adminUrl };
  if (invocation.flags.has("isolate")) {
    return await inOwnNetwork(invocation.operands, {
      server: endpoint,
      ports: [...new Set([...ports, Number(new URL(adminUrl).port)])],
      environment,
      scratch,
      helper: [process.execPath, ...selfArguments(), "run", "--", "inside"],
    });
  }
  return inSharedNetwork(invocation.operands, {
    target: { endpoint, changesLocalhost: server.changesLocalhost, signal: new AbortController().signal },
    environment,
    preload: scratch,
    async isOurs(host) {
      if (!isName(host)) return false;
      if (await controls.claims(parseName(host).toLowerCase())) return true;
      // The outer proxy looks the name up, but --verify must still learn that no rule has it.
      if (invocation.flags.has("verify")) controls.ask(buildQuery(host, "A"), endpoint.ip);
      return false;
    },
    warn: (message) => log.note("warning", message),
  });
}

async function supervise(
  invocation: Invocation,
  plan: LaunchPlan,
  server: PrivateServer,
  scratch: Scratch,
  descriptors: readonly number[],
): Promise<Ending> {
  const ending = await runChild(plan, descriptors, (pid) => scratch.watch(pid));
  if (ending.signal) return ending;
  if (ending.code !== EXIT.OK && ending.code < CANNOT_RUN && !server.wasAsked()) {
    complain(NEVER_ASKED[invocation.flags.has("isolate") ? "own" : "shared"]);
  }
  const problems = invocation.flags.has("verify") ? await server.controls.verify(true) : [];
  if (problems.length === 0) return ending;
  complain(`matchd: The rules were not used as expected:\n${problems.map((problem) => `- ${problem}`).join("\n")}`);
  return { code: ending.code || EXIT.FAILED };
}

/** The process that `--isolate` starts beside the command. What is meant for the command must not end it. */
async function beInside(doors: string): Promise<number> {
  for (const signal of ["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP"]) process.on(signal, () => {});
  await serveInside(JSON.parse(doors), () => say("ready"));
  return EXIT.OK;
}

export const run: Command = {
  summary: "Run a command so that it asks the rules, with no root and no daemon",
  operands: "COMMAND...",
  flags: {
    ...REGISTRY_FLAG,
    ...RESOLVER_FLAGS,
    "replay-file": DNSMOCK_FLAGS["replay-file"],
    "record-file": DNSMOCK_FLAGS["record-file"],
    seed: START_FLAGS.seed,
    verbose: START_FLAGS.verbose,
    isolate: { help: "On Linux, give it a network of its own, in which every resolver asks matchd" },
    expose: {
      value: "PORT",
      repeats: true,
      help: "With --isolate, let it reach this TCP port of the machine's loopback",
    },
    verify: { help: "Fail if a query matched no rule, or a times rule was not used up" },
  },
  example: "matchd run -- curl http://app.test:3000",
  async run(invocation) {
    const doors = process.env[INSIDE_VARIABLE];
    if (doors) return await beInside(doors);
    const [ports, descriptors] = [exposedPorts(invocation), inheritedDescriptors()];
    const server = await startPrivateServer(invocation);
    let [scratch, plan]: [Scratch?, LaunchPlan?] = [];
    let ending: Ending;
    try {
      scratch = new Scratch(invocation.flags.has("isolate") ? "folder" : "preload");
      plan = await planOf(invocation, ports, server, scratch.path);
      ending = await supervise(invocation, plan, server, scratch, descriptors);
    } finally {
      await plan?.close();
      await scratch?.remove();
      await server.close();
    }
    endAs(ending);
    return ending.code;
  },
};
