// Builds dist/, which is what npm and JSR get. It needs only Node.
import { rmSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { writeBundles } from "./build/bundles.mjs";
import { writeLicences } from "./build/licences.mjs";
import { writeTypes } from "./build/types.mjs";

/** The source of each entry point, by its name in dist/. */
const ENTRIES = { mod: "mod", testing: "src/testing/mod", dns: "src/client/mod", main: "src/cli/mod" };

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });
writeTypes(ENTRIES);
writeLicences(await writeBundles(ENTRIES));
