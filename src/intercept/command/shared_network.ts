/** A command that keeps the machine's network, and reaches the rules through a proxy and a preload. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Target } from "../target.ts";
import { startCommandProxy } from "./command_proxy.ts";
import { type LaunchPlan, withoutProxies } from "./launch_plan.ts";
import { type Environment, OuterProxies } from "./outer_proxy.ts";
import type { PreloadSettings } from "./preload.ts";
import { preloadProgram } from "./preload_program.ts";

export interface SharedNetwork {
  readonly target: Target;
  readonly environment: Environment;
  /** A folder that lasts as long as the command. */
  readonly scratch: string;
  isOurs(host: string): Promise<boolean>;
  warn(message: string): void;
}

export function inSharedNetwork(command: readonly string[], options: SharedNetwork): LaunchPlan {
  const { target, environment, scratch, isOurs, warn } = options;
  const outer = new OuterProxies(environment, warn);
  const settings: PreloadSettings = {
    endpoint: target.endpoint,
    changesLocalhost: target.changesLocalhost(),
    // Only the command's proxy knows the way to the outer one.
    leavesFetch: outer.isAny,
  };
  const preload = join(scratch, "preload.cjs");
  writeFileSync(
    preload,
    `globalThis[Symbol.for("matchd.preload")] = ${JSON.stringify(settings)};\n${preloadProgram()}`,
  );
  const proxy = startCommandProxy(target, outer, isOurs);
  const direct = `${settings.changesLocalhost ? "" : "localhost,"}127.0.0.1,::1`;
  const variables = Object.entries({ http_proxy: proxy.url, https_proxy: proxy.url, no_proxy: direct });
  const before = (option: string, name: string): string => [option, environment[name]].filter(Boolean).join(" ");
  return {
    command,
    environment: {
      ...withoutProxies(environment),
      ...Object.fromEntries(variables.flatMap(([name, value]) => [[name, value], [name.toUpperCase(), value]])),
      NODE_OPTIONS: before(`--require ${JSON.stringify(preload)}`, "NODE_OPTIONS"),
      // Bun cannot quote a path there.
      .../\s/.test(preload) ? {} : { BUN_OPTIONS: before(`--preload=${preload}`, "BUN_OPTIONS") },
    },
    failure: () => undefined,
    close: proxy.close,
  };
}
