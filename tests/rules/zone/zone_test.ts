import { readFileSync } from "node:fs";
import { join } from "node:path";
import { AWKWARD, QUESTIONS } from "../../support/awkward.ts";
import { assert, folder, output, test } from "../../support/harness.ts";
import { digAll, nsd } from "../../support/peers.ts";
import { server } from "../../support/wire.ts";

/**
 * Two of NSD's proofs are left out. Behind a DNAME it sends an NSEC that does not cover the name, and for a
 * literal star it sends an NSEC3 more than RFC 5155 asks for. delv checks the first case in dnssec_test.ts.
 */
const SIGNED_QUESTIONS = QUESTIONS.filter((line) => !/-q (a\.old|\*)\./.test(line));

async function agreesWithNsd(defer, text, questions, ...flags) {
  const [ours, theirs] = [await server(defer, text), await nsd(defer, { "odd.test": text })];
  const [actual, expected] = [
    await digAll(ours.port, questions, ...flags),
    await digAll(theirs.port, questions, ...flags),
  ];
  assert.equal(expected.length, questions.length);
  assert.deepEqual([...new Set(expected.map(({ status }) => status))].sort(), ["NOERROR", "NXDOMAIN", "YXDOMAIN"]);
  for (const [i, reply] of actual.entries()) {
    // NSD adds the addresses of mail and service hosts only when it also adds the zone's NS set to every answer.
    const hasHints = reply.answer.some((line) => / in (mx|srv) /.test(line));
    assert.deepEqual(
      hasHints ? { ...reply, additional: [] } : reply,
      hasHints ? { ...expected[i], additional: [] } : expected[i],
    );
  }
  assert.equal(actual.length, expected.length);
}

test(
  "an awkward zone is answered as NSD answers it, for names that are in it and names that are not",
  async (defer) => {
    await agreesWithNsd(defer, AWKWARD, QUESTIONS);
  },
  ["nsd", "dig"],
);

for (
  const [kind, flags] of [["NSEC", []], ["NSEC3", ["-3", "ab12", "-H", "2"]], ["NSEC3 with opt-out", ["-3", "-", "-A"]]]
) {
  test(`a zone that came signed with ${kind} is served with the proofs that NSD gives`, async (defer) => {
    const cwd = folder(defer, { zone: AWKWARD });
    await output(["dnssec-keygen", "-q", "-a", "ED25519", "-f", "KSK", "odd.test"], { cwd });
    await output(["dnssec-signzone", "-q", "-S", "-z", ...flags, "-o", "odd.test", "zone"], { cwd });
    await agreesWithNsd(defer, readFileSync(join(cwd, "zone.signed"), "utf8"), SIGNED_QUESTIONS, "+dnssec");
  }, ["nsd", "dig", "dnssec-signzone"]);
}

test("the hosts of MX and SRV records come with their addresses, and a parent zone answers for a child's DS", async (defer) => {
  const { ask } = await server(defer, [{ zone: "secure.odd.test", text: "@ A 10.0.0.1" }, {
    zone: "odd.test",
    text: AWKWARD,
  }]);
  assert.deepEqual((await ask("odd.test", "MX")).additionals.map(({ data }) => data), ["10.0.0.25"]);
  assert.equal((await ask("secure.odd.test", "DS")).answers[0].data.keyTag, 4711);
  assert.equal((await ask("secure.odd.test")).answers[0].data, "10.0.0.1");
});
