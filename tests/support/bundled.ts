import { join } from "node:path";
import { folder, output } from "./harness.ts";
import { ESBUILD } from "./runtimes.ts";

/** A package as one file, since the user of `asUser` cannot look into the checkout. */
export async function bundled(defer, source) {
  const entry = join(folder(defer, { "entry.cjs": source }), "entry.cjs");
  return await output([...ESBUILD, entry, "--bundle", "--platform=node"], {
    env: { NODE_PATH: "node_modules" },
  });
}
