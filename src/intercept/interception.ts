/** Sends every look-up of this process to a server, until that is undone. */
import { RUNTIME } from "../runtime/detect.ts";
import { shared } from "../runtime/shared.ts";
import { isForSystem } from "../runtime/system_dns.ts";
import { requireVersion } from "../runtime/versions.ts";
import { patchBun } from "./bun_apis.ts";
import { patchDeno } from "./deno_apis.ts";
import { watchKeptSockets } from "./kept_sockets.ts";
import { patchNodeLookup } from "./node_lookup.ts";
import { Patches } from "./patches.ts";
import { patchPorts } from "./ports.ts";
import { patchResolvers } from "./resolvers.ts";
import type { Current, Target } from "./target.ts";
import { BunRoute, patchBunFetch } from "./web/bun_fetch.ts";
import { DenoRoute, patchDenoFetch } from "./web/deno_fetch.ts";
import type { WebRoute } from "./web/fetch_proxy.ts";

export interface Hold {
  /** For when the target's answers have changed: kept connections are not used again. */
  forget(): Promise<void>;
  /** Connections that are in use go on. It may be called twice. */
  end(): void;
}

interface Held {
  readonly target: Target;
  /** Node's `fetch` needs none. */
  readonly route: WebRoute | undefined;
  end(): void;
}

interface Installation {
  readonly patches: Patches;
  /** Undefined until a target needs it. */
  retireSockets?: () => void;
}

/** From oldest to newest. One set of patches serves them all, so the order in which they end does not matter. */
const state = shared("holds", () => ({ holds: [] as Held[], installed: undefined as Installation | undefined }));

function newest(): Held | undefined {
  const held = isForSystem() ? undefined : state.holds.at(-1);
  if (!held?.target.runHasEnded?.()) return held;
  held.end();
  return newest();
}

const current: Current = () => newest()?.target;

function install(): Installation {
  const patches = new Patches();
  try {
    patchNodeLookup(patches, current);
    patchResolvers(patches, current);
    patchPorts(patches, current);
    if (RUNTIME === "bun") {
      patchBun(patches, current);
      patchBunFetch(patches, () => newest()?.route as BunRoute | undefined);
    }
    if (RUNTIME === "deno") {
      patchDeno(patches, current);
      patchDenoFetch(patches, () => newest()?.route as DenoRoute | undefined);
    }
    return { patches };
  } catch (error) {
    patches.undo();
    throw error;
  }
}

export function intercept(target: Target): Hold {
  // In older ones, `node:http` resolves in native code.
  requireVersion("Interception", { Bun: "1.4.0", Deno: "2.7.14" });
  const route = RUNTIME === "bun" ? new BunRoute(target) : RUNTIME === "deno" ? new DenoRoute(target) : undefined;
  let installed: Installation;
  try {
    installed = state.installed ??= install();
  } catch (error) {
    route?.close();
    throw error;
  }
  installed.retireSockets?.();
  if (!target.runHasEnded) installed.retireSockets ??= watchKeptSockets(installed.patches, current);
  const held: Held = { target, route, end };
  state.holds.push(held);

  function retireSockets(): void {
    if (state.holds.at(-1) === held) installed.retireSockets?.();
  }

  function end(): void {
    if (!state.holds.includes(held)) return;
    retireSockets();
    state.holds.splice(state.holds.indexOf(held), 1);
    if (state.holds.length === 0) {
      state.installed = undefined;
      installed.patches.undo();
    }
    route?.close();
  }

  async function forget(): Promise<void> {
    retireSockets();
    if (state.holds.includes(held)) await route?.forget();
  }

  return { forget, end };
}
