import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve as resolvePath } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export { assert, sleep };
export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const SEED = { seed: 20261221 };

const PATH = `${process.env.PATH}:/usr/sbin`;
const has = (tool) => PATH.split(":").some((folder) => existsSync(resolvePath(folder, tool)));

/** `body` gets `defer`, whose clean-ups run in reverse. A test that needs a missing tool is skipped, but fails in CI. */
export function test(name, body, needs = []) {
  const missing = needs.filter((tool) => !has(tool));
  Deno.test({
    name: missing.length > 0 ? `${name} (needs ${missing.join(", ")})` : name,
    ignore: missing.length > 0 && !process.env.CI,
    async fn() {
      assert.deepEqual(missing, [], "these tools are not installed");
      const cleanups = [];
      try {
        await body((cleanup) => cleanups.push(cleanup));
      } finally {
        for (const cleanup of cleanups.reverse()) await cleanup();
      }
    },
  });
}

export function folder(defer, files = {}, prefix = "matchd-") {
  const path = mkdtempSync(join(tmpdir(), prefix));
  defer(() => rmSync(path, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), content);
  }
  return path;
}

/** Waits for something that has no event to wait on. */
export async function until(check, what = String(check)) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await sleep(20)) {
    const value = await check();
    if (value) return value;
  }
  assert.fail(`gave up waiting for ${typeof what === "function" ? what() : what}`);
}

// A test's own HOME must not cost Deno its cache.
const DENO_DIR = process.env.DENO_DIR ?? join(process.env.HOME, ".cache/deno");

export function signalIfThere(pid, signal) {
  try {
    process.kill(pid, signal);
  } catch (error) {
    assert.equal(error.code, "ESRCH");
  }
}

export function launch([program, ...args], { env = {}, cwd = ROOT, input = "" } = {}) {
  const child = spawn(program, args.map(String), {
    cwd,
    env: { ...process.env, PATH, DENO_DIR, NO_COLOR: "1", ...env },
  });
  const handle = { child, stdout: "", stderr: "", code: undefined };
  child.stdout.setEncoding("utf8").on("data", (text) => handle.stdout += text);
  child.stderr.setEncoding("utf8").on("data", (text) => handle.stderr += text);
  child.stdin.on("error", () => {}).end(input);
  handle.done = new Promise((resolve, reject) => {
    child.on("error", reject).on(
      "close",
      (code, signal) => resolve({ code: handle.code = code ?? signal, stdout: handle.stdout, stderr: handle.stderr }),
    );
  });
  handle.stop = (signal = "SIGTERM") => {
    // Deno's child.kill() reports the signal as the outcome, even when the process goes on to exit by itself.
    if (child.exitCode === null && child.signalCode === null) signalIfThere(child.pid, signal);
    return handle.done;
  };
  handle.waitFor = (pattern) =>
    until(() => {
      const found = pattern.exec(handle.stdout + handle.stderr);
      assert.ok(found || handle.code === undefined, `it ended with ${handle.code}:\n${handle.stdout}${handle.stderr}`);
      return found;
    }, () => `${pattern} in:\n${handle.stdout}${handle.stderr}`);
  return handle;
}

export async function run(command, options = {}) {
  const handle = launch(command, options);
  const watchdog = setTimeout(() => handle.stop("SIGKILL"), options.timeout ?? 60_000);
  return await handle.done.finally(() => clearTimeout(watchdog));
}

/** Runs a command that must succeed, and gives its output. */
export async function output(command, options) {
  const { code, stdout, stderr } = await run(command, options);
  assert.equal(code, 0, `${command.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

export function problemsOf(load) {
  try {
    load();
  } catch (error) {
    assert.equal(error.name, "DefinitionError", error.stack);
    return error.problems;
  }
  assert.fail("it was accepted");
}
