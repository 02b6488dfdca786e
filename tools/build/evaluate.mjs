// This file is bundled into the packages.

/** Runs the text of a CommonJS module that needs only the runtime's own modules, and gives its exports. */
export function evaluate(text, builtin) {
  const parameters = ["module", "exports", "require"];
  const module = { exports: {} };
  let run;
  try {
    run = new Function(...parameters, text);
  } catch {
    // Node was started with --disallow-code-generation-from-strings.
    run = builtin("node:vm").compileFunction(text, parameters);
  }
  run(module, module.exports, builtin);
  return module.exports;
}
