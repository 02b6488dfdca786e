import type { Flags } from "./command.ts";
import { DNSMOCK_FLAGS, REGISTRY_FLAG, RESOLVER_FLAGS } from "./configuration.ts";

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
  cache: { help: "Keep what upstreams answer, for as long as its TTL says" },
  verbose: { short: "v", help: "Log every query" },
  "log-format": { value: "text|json", help: "The form of the log's lines" },
  admin: { value: "IP:PORT", help: "Serve the HTTP API and its page" },
  seed: { value: "NUMBER", help: "Make chance repeatable" },
  "tls-cert": { value: "FILE", help: "The certificate for tls:// and https:// endpoints" },
  "tls-key": { value: "FILE", help: "Its private key" },
  "tls-ca": { value: "FILE", help: "The certificates to trust for encrypted upstreams" },
  ...DNSMOCK_FLAGS,
};
