import { isEncrypted, loopbackEndpoints } from "../model/endpoint.ts";
import { conflictIn } from "../model/settings.ts";
import { RuleSet } from "../rules/rule_set.ts";
import { pickSockets } from "../runtime/detect.ts";
import type { Plan } from "./controls.ts";
import { ServerError } from "./errors.ts";
import { UpstreamLists } from "./forward/upstream_list.ts";
import { Recorder } from "./history/recorder.ts";
import { loadCredentials } from "./load.ts";
import { expandProtocols } from "./transports/listeners.ts";

/** Throws for whatever would stop a start, short of a port, and opens no socket. Gives the compiled rules. */
export async function preflight({ definitions, settings, record }: Plan): Promise<RuleSet> {
  const conflict = conflictIn(settings);
  if (conflict) throw new ServerError(conflict);
  const { listen = loopbackEndpoints(), resolver = [] } = settings;
  if (listen.some(isEncrypted)) await loadCredentials(settings.tlsCert!, settings.tlsKey!);
  const lists = new UpstreamLists(settings, pickSockets(), () => {});
  lists.listening = expandProtocols(listen);
  lists.check(resolver);
  lists.checkRules(definitions.rules);
  new Recorder(record?.file, () => {});
  const rules = new RuleSet(definitions, { now: Date.now, seed: settings.seed });
  await rules.ready();
  return rules;
}
