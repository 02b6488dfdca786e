/** The server that lives for one command. */
import type { Definitions } from "../../model/definitions.ts";
import type { Endpoint } from "../../model/endpoint.ts";
import type { Controls } from "../../server/controls.ts";
import { DEFAULT_HISTORY, startService } from "../../server/service.ts";
import { messageOf } from "../../text/errors.ts";
import { flagValue, type Invocation } from "../command.ts";
import { configure } from "../configuration.ts";
import { Log } from "../daemon/log.ts";
import { Watcher } from "../daemon/watcher.ts";
import { STDERR } from "../output.ts";
import { describeRegistry, loadRules } from "../rules_source.ts";
import { openLateApi } from "./late_api.ts";
import { machineHosts, nearestProjectFile } from "./project_rules.ts";

const ANY_PORT: Endpoint = { protocol: undefined, ip: "127.0.0.1", port: 0 };

export interface PrivateServer {
  readonly endpoint: Endpoint;
  readonly adminUrl: string;
  readonly controls: Controls;
  readonly log: Log;
  wasAsked(): boolean;
  close(): Promise<void>;
}

export async function startPrivateServer(given: Invocation): Promise<PrivateServer> {
  const project = given.flags.has("registry") ? undefined : nearestProjectFile();
  const invocation = project ? { ...given, flags: new Map([...given.flags, ["registry", [project]]]) } : given;
  const configuration = configure(invocation);
  const [log, watcher] = [new Log(STDERR, configuration.logFormat), new Watcher()];
  // In its own network the command reads the hosts file itself.
  const hosts = invocation.flags.has("isolate") ? [] : machineHosts();
  const load = (): Definitions => {
    const definitions = watcher.track((read) => loadRules(configuration, read));
    log.warnings(definitions);
    return { ...definitions, rules: definitions.rules.concat(hosts) };
  };
  const [file, verbose] = [flagValue(invocation, "record-file"), invocation.flags.has("verbose")];
  let wasAsked = false;
  const { addresses, controls } = await startService({
    definitions: load(),
    settings: {
      ...configuration,
      listen: [ANY_PORT],
      admin: undefined,
      history: configuration.history ?? DEFAULT_HISTORY,
    },
    record: file ? { file } : undefined,
  }, {
    onWarning: (message) => log.note("warning", message),
    onQuery(event) {
      wasAsked = true;
      if (verbose) log.query(event);
    },
  });
  const api = await openLateApi(ANY_PORT.ip, controls);
  if (verbose) log.note("info", `The rules are from ${describeRegistry(configuration)}`);
  watcher.start(async () => {
    try {
      await controls.reload(load());
      if (verbose) log.note("info", "Reloaded");
    } catch (error) {
      log.note("error", `The reload failed, and the old rules are still served:\n${messageOf(error)}`);
    }
  });
  return {
    endpoint: { ...ANY_PORT, port: addresses.port },
    adminUrl: `http://${ANY_PORT.ip}:${api.port}`,
    controls,
    log,
    wasAsked: () => wasAsked,
    async close() {
      watcher.stop();
      await Promise.all([api.close(), controls.close()]).finally(() => log.flush());
    },
  };
}
