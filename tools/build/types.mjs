// The declarations in dist/: those that the entry points reach, and no others.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";

const EMITTED = "dist/emitted";
/** How each set names its own files. Deno needs the name of the very file, and TypeScript refuses it. */
const TREES = { "dist/types": "js", "dist/deno_types": "d.ts" };
const RELATIVE_IMPORT = /(?<=from "|import\(")(\.[^"]*)\.ts(?=")/g;

export function writeTypes(entries) {
  const tsc = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json", "--outDir", EMITTED], { stdio: "inherit" });
  const emitted = (source) => readFileSync(join(EMITTED, `${source}.d.ts`), "utf8");

  const reached = new Set(Object.values(entries));
  for (const source of reached) {
    const text = emitted(source);
    for (const [, path] of text.matchAll(RELATIVE_IMPORT)) reached.add(join(dirname(source), path));
    for (const [folder, extension] of Object.entries(TREES)) {
      mkdirSync(dirname(join(folder, source)), { recursive: true });
      // Before TypeScript 5.7, `Uint8Array` takes no parameter.
      const portable = text.replace(RELATIVE_IMPORT, `$1.${extension}`).replaceAll(
        "Uint8Array<ArrayBuffer>",
        "Uint8Array",
      );
      writeFileSync(join(folder, `${source}.d.ts`), portable);
    }
  }
  // ES modules can import CommonJS but not the reverse, so this way one set of types serves both.
  writeFileSync("dist/types/package.json", '{ "type": "commonjs" }\n');
  for (const [name, source] of Object.entries(entries)) {
    const moduleDoc = /^\/\*\*[^]*?@module\n \*\/\n/.exec(readFileSync(`${source}.ts`, "utf8"))[0];
    for (const extension of ["d.ts", "d.cts"]) {
      writeFileSync(`dist/${name}.${extension}`, `${moduleDoc}export * from "./types/${source}.js";\n`);
    }
    writeFileSync(`dist/deno_types/${name}.entry.d.ts`, `${moduleDoc}export * from "./${source}.d.ts";\n`);
  }
  rmSync(EMITTED, { recursive: true });
}
