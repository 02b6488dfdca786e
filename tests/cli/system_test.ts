import { assert, test, until } from "../support/harness.ts";
import { machine, MACHINE_NEEDS, UPSTREAM } from "../support/machine.ts";
import { cliOn, RUNTIMES } from "../support/runtimes.ts";

const SUDO = "HOME=/nowhere SUDO_USER=dev matchd";
const STATE = "ip -br link | cut -d' ' -f1; resolvectl dns; resolvectl domain; find /etc/systemd /etc/Net* | sort";
const UNIT = "/etc/systemd/system/multi-user.target.wants/matchd-route-test.service";

async function assertFails({ attempt }, line, pattern) {
  const { code, text } = await attempt(line);
  assert.equal(code, 1, text);
  assert.match(text, pattern);
  return text;
}

for (
  const [source, settings, runtime] of [
    ["a link", "", RUNTIMES[0]],
    ["FallbackDNS", `FallbackDNS=${UPSTREAM}`, RUNTIMES[1]],
    ["a global DNS=", `DNS=${UPSTREAM}`, RUNTIMES[2]],
  ]
) {
  test(
    `with DNS from ${source}, --apply routes .test alone and --undo takes it back: ${runtime.name}`,
    async (defer) => {
      const host = await machine(defer, settings, runtime);
      const { sh, attempt } = host;
      const resolves = async (name, address) => assert.ok((await sh(`getent ahostsv4 ${name}`)).startsWith(address));
      if (settings === "") await sh(`resolvectl dns eth0 ${UPSTREAM}`);
      const before = await sh(STATE);
      await sh("matchd start");
      await assertFails(host, "matchd doctor", /FAULT +Names under .test are not routed.*--apply/);

      assert.match(await sh(`${SUDO} system-setup --apply`), /resolvectl dns matchd-test 127.0.0.1:5399[^]*at boot/);
      const applied = await sh(STATE);
      await sh(`${SUDO} system-setup --apply`);
      assert.equal(await sh(STATE), applied);
      await resolves("app.test", "10.0.0.1");
      await resolves("a.example.org", "10.0.0.7");
      assert.equal((await attempt("getent ahostsv4 absent.example.net")).code, 2);
      const log = await sh("matchd stop; cat dev/.matchd/matchd.log");
      assert.match(log, /app.test A NOERROR/);
      assert.doesNotMatch(log, /example\.(org|net)/);
      await resolves("b.example.org", "10.0.0.7");
      await assertFails(host, "matchd doctor", /FAULT +Nothing answers.*matchd start/);

      assert.equal(await sh(`systemd-analyze verify --recursive-errors=no ${UNIT}`), "");
      // A reboot loses the link, and leaves the unit's commands to bring it back.
      await sh("ip link delete matchd-test; matchd start");
      assert.equal(await sh(`sed -n 's/^ExecStart=//p' ${UNIT} | sh -e`), "");
      assert.match(await sh("matchd doctor"), /^ok +A fresh name under .test reached matchd/m);

      await sh(`${SUDO} system-setup --undo`);
      assert.equal(await sh(STATE), before);
      await resolves("c.example.org", "10.0.0.7");
      assert.equal((await attempt("getent ahostsv4 app.test")).code, 2);
      assert.match(await sh(`${SUDO} system-setup --undo`), /nothing to undo/);
    },
    MACHINE_NEEDS,
  );
}

test("--apply refuses what would do harm, and doctor tells each fault from the others", async (defer) => {
  const host = await machine(defer, `FallbackDNS=${UPSTREAM}`);
  const { sh, attempt } = host;
  const onlyFault = async (pattern) =>
    assert.equal((await assertFails(host, "matchd doctor", pattern)).match(/^FAULT/gm).length, 1);
  const apply = "matchd system-setup --apply";
  await assertFails(host, `unshare --map-user=1000 ${apply}`, /need root.*\n +sudo \/.* --server 127.0.0.1:5399\n/);
  await sh("rmdir /run/systemd/system; ip link add matchd-test type veth peer name theirs");
  await assertFails(host, apply, /link matchd-test is in the way/);
  await sh("matchd system-setup --undo && ip link delete matchd-test");
  await assertFails(host, apply, /comes from FallbackDNS/);
  await sh(`resolvectl dns eth0 ${UPSTREAM}`);
  assert.match(await sh(`${apply} && ! test -e ${UNIT}`), /will not last/);

  await sh("echo 'listen: 127.0.0.1:5399' >dev/.matchd/config.yml; matchd start");
  await onlyFault(/a loop.*local_zones/);
  await sh("matchd restart --local-zone test --listen 127.0.0.1:5400");
  await onlyFault(/They go to 127.0.0.1:5399/);
  await sh(`${apply} && matchd doctor && resolvectl domain matchd-test '~.' && resolvectl revert eth0`);
  await assertFails(host, "matchd doctor", /gives up FallbackDNS[^]*whatever matchd forwards comes back/);
  await sh(`resolvectl dns eth0 ${UPSTREAM} && ${apply}`);

  const dropIn = "/etc/systemd/resolved.conf.d/matchd-test.conf";
  await sh(`mkdir -p $(dirname ${dropIn}); printf '[Resolve]\\nDNS=127.0.0.1:5400\\nDomains=~test\\n' >${dropIn}`);
  await onlyFault(/old drop-in.*\n +sudo rm \/etc/);
  await assertFails(host, apply, /old drop-in/);
  await sh(`rm ${dropIn}; echo 'rules: [{ mach: a }]' >dev/.matchd/registry.yml`);
  await until(async () => (await attempt("matchd status")).text.includes("reload failed"));
  await onlyFault(/registry is broken[^]*"mach"/);
  await assertFails(host, "matchd stop; matchd doctor", /cannot start[^]*"mach"/);
}, MACHINE_NEEDS);

test("the built-in and the starter rules have TTL 0", async (defer) => {
  const { matchd } = cliOn(defer);
  assert.match((await matchd("explain", "app.test")).stdout, /\t0\tIN\tA\t127.0.0.1/);
  await matchd("config", "setup");
  assert.match((await matchd("explain", "app.test")).stdout, /registry.yml[^]*\t0\tIN\tA\t127.0.0.1/);
});
