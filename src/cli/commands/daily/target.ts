/** What `add` and `remove` share: the file that they change, and having the server serve the change. */
import { resolve } from "node:path";
import type { Explanation } from "../../../admin/explanation.ts";
import { isSameMatch } from "../../../admin/new_rule.ts";
import { printName } from "../../../dns/name.ts";
import { typeName } from "../../../dns/records/table.ts";
import type { Match, RuleDefinition } from "../../../model/definitions.ts";
import { expandHome } from "../../../runtime/files.ts";
import { ServerError } from "../../../server/errors.ts";
import { describeRecord } from "../../../server/history/rule_summary.ts";
import { type Flags, flagValue, type Invocation } from "../../command.ts";
import { configure, dotDirOf } from "../../configuration.ts";
import { callServer, startedServer } from "../../control/client.ts";
import { inheriting } from "../../daemon/inherit.ts";
import type { State } from "../../daemon/state.ts";
import { recordsOf } from "../../edit/registry_edit.ts";
import { say } from "../../output.ts";
import { START_FLAGS } from "../../start_flags.ts";

export const TARGET_FLAGS: Flags = {
  registry: { value: "FILE", help: "Change this file, such as a project's matchd.yml, and not the server's registry" },
};

export interface Target {
  readonly file: string;
  readonly dotDir: string;
  readonly server: State | undefined;
}

export async function targetOf(invocation: Invocation): Promise<Target> {
  const dotDir = dotDirOf(invocation);
  const server = await startedServer(dotDir);
  const file = flagValue(invocation, "registry") ?? server?.editable ??
    configure(inheriting(invocation, server, START_FLAGS)).ownRegistry;
  if (file === undefined) {
    throw new ServerError('The server records or replays, and has no registry: use "matchd restart --registry FILE"');
  }
  return { file: resolve(expandHome(file)), dotDir, server };
}

/** The records that the rules give for a name, such as `A 10.0.0.1`. */
export function valuesFor(match: Match, rules: readonly RuleDefinition[]): string[] {
  return rules.filter((rule) => isSameMatch(rule.match, match)).flatMap(recordsOf).map(describeRecord);
}

/** Has the server reload, and gives its state after that. Says so if there is no server to tell. */
export async function reloadServer(dotDir: string, server: State | undefined): Promise<State | undefined> {
  if (!server) return void say('matchd is not running: "matchd start" serves the change');
  await callServer(dotDir, "POST /reload");
  return await startedServer(dotDir);
}

/** The rule that answers a name now, if a linked file or the HTTP API put it ahead of the target's. */
export async function ruleAhead(
  { file, dotDir }: Target,
  { linked = [] }: State,
  match: Match,
  type: number,
): Promise<string | undefined> {
  if (match.kind === "pattern") return undefined;
  const name = `${match.kind === "wildcard" ? "any-name." : ""}${printName(match.name)}`.replace("..", ".");
  const { rule, source, lines } = await callServer<Explanation>(dotDir, "POST /explain", {
    name,
    type: typeName(type),
  });
  const ahead = linked.includes(file) ? linked.slice(0, linked.indexOf(file)) : linked;
  const isAhead = source === undefined ? rule !== undefined : ahead.some((other) => source.startsWith(`${other}:`));
  return isAhead ? lines[0] : undefined;
}
