import { printWarning } from "../../text/warnings.ts";
import { type Command, EXIT } from "../command.ts";
import { dotDirOf } from "../configuration.ts";
import { logPath, runningServer } from "../daemon/state.ts";
import { columns, say } from "../output.ts";

export const status: Command = {
  summary: "Say whether the server runs, and what it serves (exit 3 if it does not)",
  flags: { json: { help: "Print JSON" } },
  example: "matchd status --json",
  run(invocation) {
    const dotDir = dotDirOf(invocation);
    const state = runningServer(dotDir);
    const asJson = invocation.flags.has("json");
    if (!state) {
      say(asJson ? JSON.stringify({ running: false }, undefined, 2) : "matchd is not running");
      return EXIT.NOT_RUNNING;
    }
    const { pid, endpoints, registry, linked = [], rules, warnings = [], admin = null, lastReloadError = null } = state;
    const log = logPath(dotDir);
    if (asJson) {
      say(
        JSON.stringify(
          {
            running: true,
            pid,
            endpoints,
            admin,
            registry,
            linked,
            rules,
            warnings,
            last_reload_error: lastReloadError,
            log,
          },
          undefined,
          2,
        ),
      );
    } else {
      say(`matchd is running with pid ${pid}`);
      say(columns([
        ["endpoints", endpoints.join(", ") || "none yet: it is starting"],
        ...admin ? [["HTTP API", admin] as const] : [],
        ...linked.map((file) => ["linked", file] as const),
        ["registry", registry.join(", ") || "no file"],
        ["rules", String(rules)],
        ["log", log],
      ]));
      for (const warning of warnings) say(printWarning(warning));
      if (lastReloadError) say(`The last reload failed, and the old rules are still served:\n${lastReloadError}`);
    }
    return EXIT.OK;
  },
};
