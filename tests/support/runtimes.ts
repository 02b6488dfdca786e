import { connect } from "node:net";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { folder, IS_WINDOWS, launch, output, ROOT, run } from "./harness.ts";

const DENO = ["deno", "run", "-A", "--no-check"];

export const ESBUILD = IS_WINDOWS ? ["node", "node_modules/esbuild/bin/esbuild"] : ["node_modules/.bin/esbuild"];

const BUILT = { mod: "mod.js", cli: "cli.js", "src/testing/mod": "testing.js", "src/client/mod": "dns.js" };
export const built = (path) => join(ROOT, "dist", BUILT[path]);

/** Node runs the build, and the others run the source. */
export const RUNTIMES = [
  { name: "Node", command: ["node"], file: built, sockets: "node:dgram" },
  { name: "Bun", command: ["bun"], file: (path) => join(ROOT, `${path}.ts`), sockets: "Bun.udpSocket" },
  {
    name: "Deno",
    command: [...DENO, "--unstable-net"],
    file: (path) => join(ROOT, `${path}.ts`),
    sockets: "Deno.listenDatagram",
  },
];

export const ADAPTERS = [
  ...RUNTIMES,
  {
    ...RUNTIMES[2],
    name: "Deno without --unstable-net",
    command: [...DENO, "--no-config", "--node-modules-dir=manual"],
    sockets: "node:dgram",
  },
];

/** What a script gives to `import()`, which takes no path of Windows. */
export const specifier = (path) => pathToFileURL(path).href;

/** A script's command, where `process.env.CORE` and `TESTING` name the runtime's own modules. */
export function script(runtime, name, ...args) {
  const env = { CORE: specifier(runtime.file("mod")), TESTING: specifier(runtime.file("src/testing/mod")) };
  return [[...runtime.command, join(ROOT, "tests/support/scripts", name), ...args], { env }];
}

/** A module that the package does not export. Node cannot run the source, so it gets a bundle. */
export async function importable(defer, runtime, path) {
  if (runtime.name !== "Node") return specifier(runtime.file(path));
  const file = join(folder(defer), "module.cjs");
  await output([...ESBUILD, `${path}.ts`, "--bundle", "--platform=node", "--target=node20", `--outfile=${file}`]);
  return specifier(file);
}

/** A command for a network that has only loopback, where the files in the folder `etc` stand in for those of /etc. */
export function inOwnNetwork(etc, command) {
  const script = `ip link set lo up; for file in "$0"/*; do mount --bind "$file" "/etc/\${file##*/}"; done; exec "$@"`;
  return ["unshare", "-rnmp", "--fork", "--kill-child", "--mount-proc", "sh", "-ec", script, etc, ...command];
}

/** Runs `serve` in a process of its own. `close` gives how that ended. It sends no signal, which on Windows would kill. */
export async function serveOn(defer, runtime, rules, options = {}) {
  const process = launch(...script(runtime, "serve.mjs", JSON.stringify({ rules, options })));
  defer(() => process.stop("SIGKILL"));
  const [line] = await process.waitFor(/^\{.*\}$/m);
  const { closePort, ...addresses } = JSON.parse(line);
  const close = () => {
    const socket = connect(closePort, "127.0.0.1").on("error", () => {});
    return process.done.finally(() => socket.destroy());
  };
  return { ...addresses, process, close };
}

/** The command line, with a home folder of its own. A daemon that a test leaves behind is stopped. */
export function cliOn(defer, runtime = RUNTIMES[0], files = {}) {
  const home = folder(defer, files, "matchd home ");
  const command = (args) => [...runtime.command, runtime.file("cli"), ...args];
  const options = { cwd: home, env: { HOME: home } };
  const matchd = (...args) => run(command(args), options);
  defer(() => matchd("stop"));
  return {
    home,
    matchd,
    command,
    path: (name) => join(home, name),
    attach(...args) {
      const handle = launch(command(args), options);
      defer(() => handle.stop("SIGKILL"));
      return handle;
    },
  };
}

export async function portOf(handle) {
  return Number((await handle.waitFor(/Try: dig @\S+ -p (\d+)/))[1]);
}
