/** Sends every look-up of this process to a server, until that is undone. */
import { RUNTIME } from "../runtime/detect.ts";
import { shared } from "../runtime/shared.ts";
import { isForSystem } from "../runtime/system_dns.ts";
import { requireVersion } from "../runtime/versions.ts";
import { patchBun } from "./bun_apis.ts";
import { patchBunFetch } from "./bun_fetch.ts";
import { patchDeno, patchDenoFetch } from "./deno_apis.ts";
import { watchKeptSockets } from "./kept_sockets.ts";
import { patchNodeLookup } from "./node_lookup.ts";
import { Patches } from "./patches.ts";
import { FetchProxy } from "./proxy/fetch_proxy.ts";
import { patchResolvers } from "./resolvers.ts";
import type { Current, Target } from "./target.ts";

interface Installation {
  readonly proxy: FetchProxy;
  /** Drops all that would spare a later request its look-up. */
  forget(): void;
  remove(): Promise<void>;
}

export interface Hold {
  /** For when the target's answers have changed: kept connections are not used again. */
  forget(): void;
  /** Takes effect at once, and resolves when the sockets that it needed are closed. It may be called twice. */
  end(): Promise<void>;
}

/** From oldest to newest. One set of patches serves them all, so the order in which they end does not matter. */
const state = shared(
  "interception",
  () => ({ holds: [] as { target: Target }[], installed: undefined as Installation | undefined }),
);

const current: Current = () => isForSystem() ? undefined : state.holds.at(-1)?.target;

const currentForFetch: Current = () => current()?.leavesFetch ? undefined : current();

function install(): Installation {
  const [patches, proxy] = [new Patches(), new FetchProxy(current)];
  try {
    patchNodeLookup(patches, current);
    patchResolvers(patches, current);
    const forgetters = [watchKeptSockets(patches, current), () => proxy.forget()];
    if (RUNTIME === "bun") {
      patchBun(patches, current);
      patchBunFetch(patches, currentForFetch, () => state.installed!.proxy);
    }
    if (RUNTIME === "deno") {
      patchDeno(patches, current);
      patchDenoFetch(patches, currentForFetch, () => state.installed!.proxy);
    }
    return {
      proxy,
      forget: () => forgetters.forEach((forget) => forget()),
      remove() {
        patches.undo();
        return proxy.close();
      },
    };
  } catch (error) {
    patches.undo();
    throw error;
  }
}

export function intercept(target: Target): Hold {
  // In older ones, `node:http` resolves in native code.
  requireVersion("Interception", { Bun: "1.4.0", Deno: "2.7.14" });
  const hold = { target };
  const isNewest = (): boolean => state.holds.at(-1) === hold;
  state.installed?.forget();
  state.installed ??= install();
  state.holds.push(hold);
  let ending: Promise<void> | undefined;

  async function end(): Promise<void> {
    if (isNewest()) state.installed!.forget();
    state.holds.splice(state.holds.indexOf(hold), 1);
    if (state.holds.length > 0) return;
    const { installed } = state;
    state.installed = undefined;
    await installed!.remove();
  }

  return { forget: () => isNewest() ? state.installed!.forget() : undefined, end: () => ending ??= end() };
}
