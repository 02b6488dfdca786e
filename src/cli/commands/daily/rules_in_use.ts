/** Where `list` and `explain` get their rules: from the running server, or else from the files that one would load. */
import { RuleSet } from "../../../rules/rule_set.ts";
import type { Invocation } from "../../command.ts";
import { configure, dotDirOf, REGISTRY_FLAG, RESOLVER_FLAGS } from "../../configuration.ts";
import { startedServer } from "../../control/client.ts";
import { inheriting } from "../../daemon/inherit.ts";
import { Links } from "../../daemon/links.ts";
import { LiveRules, type Loaded } from "../../daemon/live_rules.ts";
import { runningServer, type State } from "../../daemon/state.ts";
import { START_FLAGS } from "../../start_flags.ts";

/** Undefined if there is none, or if flags ask about another set-up than the server's. */
export async function serverToAsk(invocation: Invocation): Promise<State | undefined> {
  if (Object.keys({ ...REGISTRY_FLAG, ...RESOLVER_FLAGS }).some((flag) => invocation.flags.has(flag))) return undefined;
  const server = await startedServer(dotDirOf(invocation));
  return server?.socket ? server : undefined;
}

/** A registry that is named stands alone. */
export async function rulesFromFiles(invocation: Invocation): Promise<Loaded & { rules: RuleSet }> {
  const isNamed = invocation.flags.has("registry");
  const server = isNamed ? undefined : runningServer(dotDirOf(invocation));
  const configuration = configure(inheriting(invocation, server, START_FLAGS));
  const live = new LiveRules(configuration, { links: isNamed ? undefined : new Links(configuration) });
  const rules = new RuleSet(await live.load(), { now: Date.now, seed: configuration.seed });
  return { ...live.loaded, rules };
}
