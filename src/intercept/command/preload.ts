/** What a command's Node, Bun and Deno processes load first. It must never be the reason that one fails. */
import type { Target } from "../target.ts";

export interface PreloadSettings extends Pick<Target, "endpoint" | "leavesFetch"> {
  readonly changesLocalhost: boolean;
}

interface Permissions {
  querySync(descriptor: { name: string }): { state: string };
}

/** Deno would ask the user for what the program itself has not been given. */
export function mayPreload(): boolean {
  const permissions = (globalThis as { Deno?: { permissions: Permissions } }).Deno?.permissions;
  return !permissions || ["net", "env", "sys"].every((name) => permissions.querySync({ name }).state === "granted");
}

export function targetOf({ changesLocalhost, ...rest }: PreloadSettings): Target {
  return { ...rest, changesLocalhost: () => changesLocalhost, signal: new AbortController().signal };
}
