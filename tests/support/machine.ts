/** A machine of the test's own, with the real systemd-resolved that `.ci/run` unpacks. */
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { assert, folder, launch, ROOT, run } from "./harness.ts";
import { RUNTIMES } from "./runtimes.ts";

const SYSTEMD = join(ROOT, "build/systemd");
const RESOLVED = join(SYSTEMD, "lib/systemd/systemd-resolved");
export const MACHINE_NEEDS = ["unshare", "nsenter", "ip", "dbus-daemon", RESOLVED];
export const UPSTREAM = "127.0.0.1:5301";

// There is no pid 1 to restart a service, so this does that. As root, resolved would switch to a user that has no uid here.
const SYSTEMCTL = `#!/bin/sh
[ "$1" = restart ] || SYSTEMD_OFFLINE=1 exec ${SYSTEMD}/bin/systemctl "$@"
if [ -f /run/resolved.pid ]; then
  kill $(cat /run/resolved.pid)
  while resolvectl dns >/dev/null 2>&1; do sleep 0.05; done
fi
unshare --map-user=101 --map-group=101 --keep-caps ${RESOLVED} >/run/resolved.log 2>&1 &
echo $! >/run/resolved.pid
until resolvectl dns >/dev/null 2>&1; do sleep 0.05; done
`;

const DBUS = `<busconfig><listen>unix:path=/run/dbus/system_bus_socket</listen><policy context="default">
<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>`;

/** `settings` are lines of resolved.conf. The server at `UPSTREAM` has every name under example.org. */
export async function machine(defer, settings, runtime = RUNTIMES[0]) {
  const root = folder(defer, {
    "bin/systemctl": SYSTEMCTL,
    "bin/matchd": `#!/bin/sh\nexec ${runtime.command.join(" ")} '${runtime.file("cli")}' "$@"\n`,
    "etc/dbus.conf": DBUS,
    "etc/group": "root:x:0:\n",
    "etc/machine-id": `${"1".repeat(32)}\n`,
    "etc/nsswitch.conf": "hosts: files dns\n",
    "etc/resolv.conf": "nameserver 127.0.0.53\n",
    "etc/NetworkManager/conf.d/other.conf": "",
    "etc/systemd/resolved.conf": `[Resolve]\nLLMNR=no\nMulticastDNS=no\nFallbackDNS=\n${settings}\n`,
    "dev/.matchd/config.yml": "listen: 127.0.0.1:5399\nlocal_zones: [test]\nverbose: true\n",
    "dev/.matchd/registry.yml": "ttl: 0\nrules: [{ match: app.test, respond: 10.0.0.1 }]\n",
    "upstream.yml": 'rules: [{ match: "*.example.org", respond: 10.0.0.7 }]\n',
  });
  for (const tool of ["systemctl", "matchd"]) chmodSync(join(root, "bin", tool), 0o755);
  const libraries = readdirSync(join(SYSTEMD, "lib")).map((name) => join(SYSTEMD, "lib", name, "systemd"));
  const env = {
    PATH: `${root}/bin:${SYSTEMD}/bin:${process.env.PATH}:/usr/sbin`,
    LD_LIBRARY_PATH: libraries.join(":"),
    HOME: join(root, "dev"),
    NODE_EXTRA_CA_CERTS: "",
  };
  const passwd = `printf 'root:x:0:0::/root:/bin/sh\\ndev:x:1000:0::%s:/bin/sh\\n' "$HOME" >"$0/etc/passwd"`;
  const boot = `${passwd}; exec sh '${join(ROOT, "tests/support/scripts/resolved_machine.sh")}' "$0"`;
  const init = launch(["unshare", "-rnmp", "--fork", "--kill-child", "--mount-proc", "sh", "-c", boot, root], { env });
  defer(() => init.stop("SIGKILL"));
  await init.waitFor(/^ready$/m);
  const { pid } = init.child;
  const inside = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim();
  const enter = ["nsenter", "-t", inside, "-U", "-n", "-m", "-p", "--preserve-credentials", "sh", "-c"];
  const attempt = async (line) => {
    const { code, stdout, stderr } = await run([...enter, `cd '${root}'; ${line}`], { env });
    return { code, text: stdout + stderr };
  };
  const sh = async (line) => {
    const { code, text } = await attempt(line);
    assert.equal(code, 0, `${line}\n${text}`);
    return text;
  };
  await sh(`HOME=$PWD/other matchd start --listen ${UPSTREAM} --resolver none --registry upstream.yml`);
  return { sh, attempt };
}
