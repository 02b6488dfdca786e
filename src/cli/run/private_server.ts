/** The server that lives for one command. */
import type { Endpoint } from "../../model/endpoint.ts";
import { changeLocalhost } from "../../rules/matching/localhost.ts";
import type { Controls } from "../../server/controls.ts";
import { DEFAULT_HISTORY, startService } from "../../server/service.ts";
import { flagValue, type Invocation } from "../command.ts";
import { configure } from "../configuration.ts";
import { LiveRules } from "../daemon/live_rules.ts";
import { Log } from "../daemon/log.ts";
import { STDERR } from "../output.ts";
import { describeRegistry } from "../rules_source.ts";
import { openPrivateApi } from "./private_api.ts";
import { machineHosts, nearestProjectFile } from "./project_rules.ts";

const ANY_PORT: Endpoint = { protocol: undefined, ip: "127.0.0.1", port: 0 };

export interface PrivateServer {
  readonly endpoint: Endpoint;
  readonly adminUrl: string;
  readonly controls: Controls;
  readonly log: Log;
  wasAsked(): boolean;
  changesLocalhost(): boolean;
  close(): Promise<void>;
}

export async function startPrivateServer(given: Invocation): Promise<PrivateServer> {
  const project = given.flags.has("registry") ? undefined : nearestProjectFile();
  const invocation = project ? { ...given, flags: new Map([...given.flags, ["registry", [project]]]) } : given;
  const configuration = configure(invocation);
  const log = new Log(STDERR, configuration.logFormat);
  // In its own network the command reads the hosts file itself.
  const rules = new LiveRules(configuration, { lastRules: invocation.flags.has("isolate") ? [] : machineHosts() });
  const definitions = await rules.load();
  log.warnings(definitions);
  const [file, verbose] = [flagValue(invocation, "record-file"), invocation.flags.has("verbose")];
  let wasAsked = false;
  const { addresses, controls } = await startService({
    definitions,
    settings: {
      ...configuration,
      listen: [ANY_PORT],
      admin: undefined,
      history: configuration.history ?? DEFAULT_HISTORY,
      servesLocalhost: true,
      // Only the system knows its search domains, a VPN's resolvers and the rest of nsswitch. A recording needs replies.
      leavesLookups: String(configuration.resolver) === "system" && !configuration.resolvConf && !file,
    },
    record: file ? { file } : undefined,
  }, {
    onWarning: (message) => log.note("warning", message),
    onQuery(event) {
      wasAsked = true;
      if (verbose) log.query(event);
    },
  });
  const api = await openPrivateApi(ANY_PORT.ip, controls, () => rules.status);
  if (verbose) log.note("info", `The rules are from ${describeRegistry(configuration)}`);
  rules.follow(controls, log, () => {
    if (verbose && rules.lastError === undefined) log.note("info", "Reloaded");
  });
  return {
    endpoint: { ...ANY_PORT, port: addresses.port },
    adminUrl: `http://${ANY_PORT.ip}:${api.port}`,
    controls,
    log,
    wasAsked: () => wasAsked,
    changesLocalhost: () => changeLocalhost(rules.loaded.definitions.rules),
    async close() {
      rules.stop();
      await Promise.all([api.close(), controls.close()]).finally(() => log.flush());
    },
  };
}
