// This file is bundled into the program that `matchd run` has Node and Bun load first, with SETTINGS defined above it.
try {
  const { mayPreload, targetOf } = require("../../src/intercept/command/preload.ts");
  if (mayPreload()) require("../../src/intercept/interception.ts").intercept(targetOf(SETTINGS));
} catch {
  // The runtime is too old. Its HTTP clients may still follow the proxy variables.
}
