import { readFileSync } from "node:fs";

/** The text of the bundled preload. The build replaces this file with one that holds it. */
export function preloadProgram(): string {
  return readFileSync(new URL("../../../dist/preload.txt", import.meta.url), "utf8");
}
