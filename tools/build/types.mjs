// The declarations in dist/: those that the entry points reach, and no others.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";

const EMITTED = "dist/emitted";
const RELATIVE_IMPORT = /(?<=from "|import\(")(\.[^"]*)\.ts(?=")/g;

export function writeTypes(entries) {
  const tsc = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json", "--outDir", EMITTED], { stdio: "inherit" });
  const emitted = (source) => readFileSync(join(EMITTED, `${source}.d.ts`), "utf8");

  const reached = new Set(Object.values(entries));
  for (const source of reached) {
    const text = emitted(source);
    for (const [, path] of text.matchAll(RELATIVE_IMPORT)) reached.add(join(dirname(source), path));
    mkdirSync(dirname(join("dist/types", source)), { recursive: true });
    // Deno needs the name of the very file, and TypeScript accepts that within declarations.
    writeFileSync(join("dist/types", `${source}.d.ts`), text.replace(RELATIVE_IMPORT, "$1.d.ts"));
  }
  // ES modules can import CommonJS but not the reverse, so this way one set of types serves both.
  writeFileSync("dist/types/package.json", '{ "type": "commonjs" }\n');
  for (const [name, source] of Object.entries(entries)) {
    const moduleDoc = /^\/\*\*[^]*?@module\n \*\/\n/.exec(readFileSync(`${source}.ts`, "utf8"))[0];
    for (const extension of ["d.ts", "d.cts"]) {
      writeFileSync(`dist/${name}.${extension}`, `${moduleDoc}export * from "./types/${source}.d.ts";\n`);
    }
  }
  rmSync(EMITTED, { recursive: true });
}
