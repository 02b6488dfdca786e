// Runs a script of this folder in each way, for the tests and for the soak.
import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual, promisify } from "node:util";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const exec = promisify(execFile);
const IN_OWN_NETWORK = 'ip link set lo up; for file in etc/*; do mount --bind "$file" "/$file"; done; exec "$@"';
const FILES = {
  "etc/resolv.conf": "nameserver 127.0.0.1\n",
  "etc/hosts": "127.0.0.1 localhost\n",
  "matchd.yml": 'rules: [{ match: "*.shop.test", respond: 127.0.0.1 }]',
};

/** `cwd` is an empty folder. Gives how many cases ran, and those in which matchd made a difference. */
export async function compare(cwd, runtime, script, ...args) {
  mkdirSync(join(cwd, "etc"), { recursive: true });
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text);
  const [CERT, KEY] = [join(cwd, "cert.pem"), join(cwd, "key.pem")];
  await exec("openssl", [
    ..."req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=shop.test".split(" "),
    ...["-addext", "subjectAltName=DNS:*.shop.test,DNS:localhost,IP:127.0.0.1"],
    ...["-addext", "basicConstraints=critical,CA:FALSE", "-keyout", KEY, "-out", CERT],
  ]);

  async function seenIn(MODE) {
    const around = MODE === "run" ? ["node", here("../../../dist/cli.js"), "run", "--resolver", "none", "--"] : [];
    const command = [...around, ...runtime, here(script), ...args.map(String)];
    const env = {
      PATH: `${process.env.PATH}:/usr/sbin`,
      HOME: cwd,
      DENO_NO_UPDATE_CHECK: "1",
      TESTING: here("../../../dist/testing.js"),
      ...{ MODE, CERT, KEY, NODE_EXTRA_CA_CERTS: CERT, DENO_CERT: CERT },
    };
    const { stdout } = await exec(
      "unshare",
      ["-rnmp", "--fork", "--kill-child", "--mount-proc", "sh", "-ec", IN_OWN_NETWORK, "sh", ...command],
      { cwd, env, maxBuffer: 2 ** 28, timeout: 240_000, killSignal: "SIGKILL" },
    ).catch(({ stdout, stderr }) => {
      throw new Error(`${script} did not end well in the mode ${MODE}, after:\n${stdout.slice(-600)}\n${stderr}`);
    });
    const lines = stdout.split("\n").filter((line) => line.startsWith('{"name"')).map((line) => JSON.parse(line));
    return new Map(lines.map(({ name, seen }) => [name, seen]));
  }

  const [plain, differences] = [await seenIn("plain"), []];
  for (const mode of ["intercept", "run"]) {
    const seen = await seenIn(mode);
    for (const [name, expected] of plain) {
      if (!isDeepStrictEqual(seen.get(name), expected)) {
        differences.push({ mode, name, expected, actual: seen.get(name) });
      }
    }
  }
  return { plain, differences };
}
