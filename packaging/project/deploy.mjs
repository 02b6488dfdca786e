// node deploy.mjs TOOL FILE FOLDER puts into FOLDER what that tool would ship of FILE, under the same name.
import { cpSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { promisify } from "node:util";

const [tool, file, folder] = process.argv.slice(2);
const isModule = file.endsWith(".mjs");

async function withWebpack(resolving) {
  const stats = await promisify((await import("webpack")).default)({
    mode: "none",
    target: "node20",
    entry: resolve(file),
    resolve: resolving,
    experiments: { outputModule: isModule },
    output: { path: folder, filename: file, module: isModule },
  });
  if (stats.hasErrors() || stats.hasWarnings()) throw new Error(stats.toString("errors-warnings"));
}

await {
  "webpack": () => withWebpack({}),
  "webpack with conditions of its own": () =>
    withWebpack({ conditionNames: ["node", isModule ? "import" : "require"] }),
  async "Rollup"() {
    const { nodeResolve } = await import("@rollup/plugin-node-resolve");
    const plugins = [nodeResolve(), (await import("@rollup/plugin-commonjs")).default()];
    const bundle = await (await import("rollup")).rollup({ input: file, plugins });
    await bundle.write({ file: join(folder, file), format: isModule ? "es" : "cjs", inlineDynamicImports: true });
  },
  async "Vercel's file tracer"() {
    const { fileList } = await (await import("@vercel/nft")).nodeFileTrace([file]);
    for (const path of fileList) cpSync(path, join(folder, path));
  },
}[tool]();
