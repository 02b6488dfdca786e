export const RUNTIME: "deno" | "bun" | "node" = "Bun" in globalThis ? "bun" : "Deno" in globalThis ? "deno" : "node";

export function isWindows(): boolean {
  return globalThis.process.platform === "win32";
}
