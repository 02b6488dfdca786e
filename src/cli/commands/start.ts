import { messageOf } from "../../dns/errors.ts";
import { type Command, EXIT, type Flags, type Invocation } from "../command.ts";
import { configure, DNSMOCK_FLAGS, REGISTRY_FLAG, RESOLVER_FLAGS } from "../configuration.ts";
import { daemonReporter, launch } from "../daemon/launch.ts";
import { alreadyRunning, runServer } from "../daemon/run.ts";
import { runningServer } from "../daemon/state.ts";
import { printFlags } from "../flags.ts";
import { complain, say } from "../output.ts";

/** The gem spells it "deamonize". `--record` prints at exit, which needs a terminal or a pipe. */
export const STAYS_ATTACHED = ["foreground", "no-deamonize", "no-daemonize", "record"];

export const START_FLAGS: Flags = {
  foreground: { help: "Stay attached and log to the terminal (also --no-deamonize)" },
  "no-deamonize": {},
  "no-daemonize": {},
  deamonize: {},
  ...REGISTRY_FLAG,
  listen: { value: "ENDPOINT", repeats: true, help: "Such as 127.0.0.1:15353, udp://[::1]:53 or tls://127.0.0.1:8853" },
  ...RESOLVER_FLAGS,
  verbose: { short: "v", help: "Log every query" },
  "log-format": { value: "text|json", help: "The form of the log's lines" },
  admin: { value: "IP:PORT", help: "Serve the HTTP API and its page" },
  seed: { value: "NUMBER", help: "Make chance repeatable" },
  "tls-cert": { value: "FILE", help: "The certificate for tls:// and https:// endpoints" },
  "tls-key": { value: "FILE", help: "Its private key" },
  "tls-ca": { value: "FILE", help: "The certificates to trust for encrypted upstreams" },
  ...DNSMOCK_FLAGS,
};

export async function startServer(invocation: Invocation): Promise<number> {
  const report = daemonReporter();
  if (report) {
    let started = false;
    try {
      return await runServer(invocation, configure(invocation), (outcome) => {
        started = true;
        report(outcome);
      });
    } catch (error) {
      if (!started) report({ started, text: messageOf(error) });
      throw error;
    }
  }
  const configuration = configure(invocation);
  if (invocation.asDnsmock || STAYS_ATTACHED.some((flag) => invocation.flags.has(flag))) {
    return await runServer(invocation, configuration);
  }
  const running = runningServer(configuration.dotDir);
  if (running) throw alreadyRunning(running);
  const { started, text } = await launch(configuration.dotDir, printFlags(invocation.flags));
  (started ? say : complain)(text);
  return started ? EXIT.OK : EXIT.FAILED;
}

export const start: Command = {
  summary: "Start the server in the background",
  flags: START_FLAGS,
  example: "matchd start --foreground --registry registry.yml --resolver none",
  run: startServer,
};
