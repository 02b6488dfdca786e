/** The life of a server process: start, reload on save, and stop on a signal. */
import type { Socket } from "node:net";
import { resolve } from "node:path";
import process from "node:process";
import { isatty } from "node:tty";
import { RUNTIME } from "../../runtime/detect.ts";
import { expandHome, fileErrorReason, fileExists } from "../../runtime/files.ts";
import type { Controls } from "../../server/controls.ts";
import { ServerError } from "../../server/errors.ts";
import { startService } from "../../server/service.ts";
import { messageOf } from "../../text/errors.ts";
import { EXIT, flagValue, type Invocation } from "../command.ts";
import type { Configuration } from "../configuration.ts";
import { type ControlSocket, openControlSocket } from "../control/socket.ts";
import { counted, STDERR, STDOUT, writeAll } from "../output.ts";
import { loadRules } from "../rules_source.ts";
import { banner } from "./banner.ts";
import { flagsToKeep } from "./inherit.ts";
import type { Report } from "./launch.ts";
import { Log } from "./log.ts";
import { Claim, logPath, type State } from "./state.ts";
import { Watcher } from "./watcher.ts";

export function alreadyRunning({ pid }: State): ServerError {
  return new ServerError(`matchd is already running with pid ${pid}: use "matchd restart", or "matchd stop" first`);
}

/** A daemon must have its folder. A server in the foreground takes it if it is there and free, so that `query` finds it. */
function claimFolder(
  invocation: Invocation,
  { dotDir, registryFiles }: Configuration,
  isDaemon: boolean,
): Claim | undefined {
  if (!isDaemon && (invocation.asDnsmock || !fileExists(dotDir))) return undefined;
  let claim: Claim | State;
  try {
    claim = Claim.take(dotDir, flagsToKeep(invocation), registryFiles.map((file) => resolve(expandHome(file))));
  } catch (error) {
    if (!isDaemon) return undefined;
    throw new ServerError(`Cannot keep the pid file in ${dotDir}. ${fileErrorReason(error)}`);
  }
  if (claim instanceof Claim) return claim;
  if (isDaemon) throw alreadyRunning(claim);
}

class ServerProcess {
  readonly #configuration: Configuration;
  readonly #log: Log;
  readonly #claim: Claim | undefined;
  readonly #watcher = new Watcher();

  constructor(configuration: Configuration, log: Log, claim: Claim | undefined) {
    this.#configuration = configuration;
    this.#log = log;
    this.#claim = claim;
  }

  #publish(changes: Partial<State>): void {
    try {
      this.#claim?.update(changes);
    } catch (error) {
      this.#log.note("warning", `"matchd status" will be out of date. ${fileErrorReason(error)}`);
    }
  }

  async #reload(controls: Controls): Promise<void> {
    try {
      const definitions = this.#watcher.track((read) => loadRules(this.#configuration, read));
      await controls.reload(definitions);
      this.#publish({ rules: definitions.rules.length, warnings: definitions.warnings, lastReloadError: undefined });
      this.#log.warnings(definitions);
      this.#log.note("info", `Reloaded: ${counted(definitions.rules.length, "rule")}`);
    } catch (error) {
      this.#publish({ lastReloadError: messageOf(error) });
      this.#log.note("error", `The reload failed, and the old rules are still served:\n${messageOf(error)}`);
    }
  }

  /** The API is loaded when the first command calls. A server whose folder can hold no socket still answers queries. */
  async #openSocket(controls: Controls): Promise<ControlSocket | undefined> {
    const { dotDir } = this.#configuration;
    const answer = async (socket: Socket): Promise<void> => {
      const [{ adminApi }, { answerOn }] = [
        await import("../../admin/api.ts"),
        await import("../control/socket_http.ts"),
      ];
      await answerOn(socket, adminApi(controls, undefined));
    };
    try {
      return this.#claim && await openControlSocket(dotDir, (socket) => answer(socket).catch(() => socket.destroy()));
    } catch (error) {
      this.#log.note(
        "warning",
        `Commands cannot reach this server, because ${dotDir} can hold no socket. ${fileErrorReason(error)}`,
      );
    }
  }

  async run(invocation: Invocation, report: ((report: Report) => void) | undefined): Promise<void> {
    const [configuration, log] = [this.#configuration, this.#log];
    let reload = (): void => {};
    const hadTerminal = isatty(STDERR);
    const stopRequested = new Promise((stop) => {
      // A terminal that closes sends SIGHUP too, and that one means stop.
      process.on("SIGINT", stop).on("SIGTERM", stop).on(
        "SIGHUP",
        () => hadTerminal && !isatty(STDERR) ? stop("SIGHUP") : reload(),
      );
    });
    const definitions = this.#watcher.track((read) => loadRules(configuration, read));
    const file = flagValue(invocation, "record-file");
    const prints = invocation.flags.has("record");
    const { addresses, controls, closed } = await startService({
      definitions,
      settings: configuration,
      record: prints || file ? { file } : undefined,
    }, {
      onWarning: (message) => log.note("warning", message),
      onQuery: configuration.verbose ? (event) => log.query(event) : undefined,
    }, configuration.admin && (await import("../../admin/api.ts")).adminApi);
    reload = () => void this.#reload(controls);
    this.#watcher.start(reload);
    const socket = await this.#openSocket(controls);
    const hasToken = configuration.adminToken !== undefined;
    this.#publish({
      endpoints: addresses.endpoints,
      socket: socket?.path,
      admin: addresses.adminUrl,
      hasToken,
      rules: definitions.rules.length,
      warnings: definitions.warnings,
    });
    log.warnings(definitions);
    const text = banner(configuration, definitions, addresses);
    if (report) log.note("info", `Started with pid ${process.pid}`);
    log.banner(text, { endpoints: addresses.endpoints, admin: addresses.adminUrl, sockets: addresses.sockets });
    report?.({
      started: true,
      warnings: definitions.warnings,
      text: `${text}\nIt runs in the background with pid ${process.pid}, and logs to ${logPath(configuration.dotDir)}`,
    });
    try {
      await Promise.race([stopRequested, closed]);
      this.#watcher.stop();
      socket?.close();
      await controls.close();
    } finally {
      if (prints) writeAll(STDOUT, await controls.recording());
    }
    if (report) log.note("info", "Stopped");
  }
}

/** `report` is given in a daemon. */
export async function runServer(
  invocation: Invocation,
  configuration: Configuration,
  report?: (report: Report) => void,
): Promise<number> {
  // Opening these makes their pipes non-blocking. Node cannot exit while a write waits on a pipe that nobody reads.
  if (RUNTIME === "node") { for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {}); }
  // Under --record, standard output is the recording and nothing else.
  const log = new Log(
    report ? logPath(configuration.dotDir) : invocation.flags.has("record") ? STDERR : STDOUT,
    configuration.logFormat,
  );
  const claim = claimFolder(invocation, configuration, report !== undefined);
  try {
    await new ServerProcess(configuration, log, claim).run(invocation, report);
    return EXIT.OK;
  } finally {
    await log.flush();
    claim?.release();
  }
}
