import type { CacheCounts } from "../../server/forward/caching.ts";
import { printWarning } from "../../text/warnings.ts";
import { type Command, EXIT } from "../command.ts";
import { dotDirOf } from "../configuration.ts";
import { callServer } from "../control/client.ts";
import { logPath, runningServer } from "../daemon/state.ts";
import { columns, counted, say } from "../output.ts";

/** In milliseconds. All else comes from the state file, so a server that hangs or is another user's still has a status. */
const PATIENCE = 2000;

function cacheCounts(dotDir: string): Promise<CacheCounts | undefined> {
  return callServer<{ cache: CacheCounts }>(dotDir, "GET /status", undefined, PATIENCE)
    .then(({ cache }) => cache, () => undefined);
}

function describeCache(counts: CacheCounts | undefined): string {
  if (!counts) return "on, but the server did not give its counts";
  const { entries, hits, stale, misses } = counts;
  return `${counted(entries, "answer")}; ${counted(hits, "hit")}, ${stale} stale, ${misses} missed`;
}

export const status: Command = {
  summary: "Say whether the server runs, and what it serves (exit 3 if it does not)",
  flags: { json: { help: "Print JSON" } },
  example: "matchd status --json",
  async run(invocation) {
    const dotDir = dotDirOf(invocation);
    const state = runningServer(dotDir);
    const asJson = invocation.flags.has("json");
    if (!state) {
      say(asJson ? JSON.stringify({ running: false }, undefined, 2) : "matchd is not running");
      return EXIT.NOT_RUNNING;
    }
    const { pid, endpoints, registry, linked = [], rules, warnings = [], admin = null, lastReloadError = null } = state;
    const [log, counts] = [logPath(dotDir), state.hasCache ? await cacheCounts(dotDir) : undefined];
    if (asJson) {
      const cache = state.hasCache ? counts ?? {} : null;
      const served = { endpoints, admin, registry, linked, rules, cache, warnings, last_reload_error: lastReloadError };
      say(JSON.stringify({ running: true, pid, ...served, log }, undefined, 2));
    } else {
      say(`matchd is running with pid ${pid}`);
      say(columns([
        ["endpoints", endpoints.join(", ") || "none yet: it is starting"],
        ...admin ? [["HTTP API", admin] as const] : [],
        ...linked.map((file) => ["linked", file] as const),
        ["registry", registry.join(", ") || "no file"],
        ["rules", String(rules)],
        ...state.hasCache ? [["cache", describeCache(counts)] as const] : [],
        ["log", log],
      ]));
      for (const warning of warnings) say(printWarning(warning));
      if (lastReloadError) say(`The last reload failed, and the old rules are still served:\n${lastReloadError}`);
    }
    return EXIT.OK;
  },
};
