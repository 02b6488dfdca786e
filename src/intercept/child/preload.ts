/** What a command's Node, Bun and Deno processes do first. It must never be the reason that one fails. */
import { builtin } from "../../runtime/builtin.ts";
import { shared } from "../../runtime/shared.ts";
import { intercept } from "../interception.ts";
import { Patches } from "../patches.ts";
import { isPermitted } from "../web/own_proxy.ts";
import { patchChildren } from "./children.ts";
import { lendVariables } from "./lent_variables.ts";
import { patchOwnProxies } from "./own_proxies.ts";
import { RunProxy } from "./run_proxy.ts";
import type { PreloadSettings } from "./settings.ts";

/** A process can outlive its run, and then has nobody to ask but the system. */
function watchForEnd(file: string): () => boolean {
  // Taken now, since tests replace it.
  const { statSync } = builtin("node:fs");
  const mayRead = isPermitted("read");
  return () => {
    try {
      return mayRead && statSync(file).size === 0;
    } catch {
      return false;
    }
  };
}

function start({ endpoint, changesLocalhost, file, proxy: settings }: PreloadSettings): void {
  const [runHasEnded, { signal }] = [watchForEnd(file), new AbortController()];
  intercept({ endpoint, changesLocalhost: () => changesLocalhost, signal, runHasEnded });
  const [patches, proxy] = [new Patches(), RunProxy.in(globalThis.process.env, settings)];
  if (!proxy) return;
  // These two first, because they and Bun's shell are to take the real variables.
  patchChildren(patches, proxy, runHasEnded);
  patchOwnProxies(patches, proxy);
  lendVariables(patches, proxy);
}

/** Where one run is inside another, the inner one's preload comes first, and only that one counts. */
export function preload(settings: PreloadSettings): void {
  if ((["net", "env", "sys"] as const).every(isPermitted)) shared("preloaded", () => (start(settings), true));
}
