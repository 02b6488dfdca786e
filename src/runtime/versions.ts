/** The oldest runtimes that work, so that an older one gets a sentence and not a puzzle. */

type RuntimeName = "Bun" | "Deno" | "Node";

function running(): [RuntimeName, string] {
  // On Deno the first use of `process` starts its whole layer for Node, which a mock does not need.
  const { Bun, Deno } = globalThis as { Bun?: { version: string }; Deno?: { version: { deno: string } } };
  if (Deno) return ["Deno", Deno.version.deno];
  return Bun ? ["Bun", Bun.version] : ["Node", globalThis.process.versions.node];
}

function isOlder(version: string, than: string): boolean {
  const [a, b] = [version, than].map((text) => text.split(".").map((part) => parseInt(part)));
  return (a[0] - b[0] || a[1] - b[1] || a[2] - b[2]) < 0;
}

/** Throws if this runtime is listed in `oldest` with a later version than it has. */
export function requireVersion(what: string, oldest: Partial<Record<RuntimeName, string>>): void {
  const [name, version] = running();
  const needed = oldest[name];
  if (needed && isOlder(version, needed)) {
    throw new Error(`${what} needs ${name} ${needed} or later, and this is ${version}: upgrade ${name}.`);
  }
}

/** Bun and Node gained `process.getBuiltinModule` in these versions. Older Deno is no longer maintained. */
export function requireSupportedRuntime(): void {
  requireVersion("matchd", {
    Bun: "1.2.6",
    Deno: "2.5.0",
    Node: parseInt(running()[1]) > 20 ? "22.3.0" : "20.16.0",
  });
}
