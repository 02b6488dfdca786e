/** Other servers for matchd to talk to, all on loopback. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { folder, launch, output, run, until } from "./harness.ts";
import { decode, dnsPacket, framed, freePort, onFrames, udpSocket } from "./wire.ts";

export function replyTo(query, extra = {}) {
  const answers = [{ name: query.questions[0].name, type: "A", ttl: 60, data: "192.0.2.1" }];
  return dnsPacket.encode({ type: "response", id: query.id, questions: query.questions, answers, ...extra });
}

/** `behave(query, send, transport, from)` decides what comes back. */
export async function fakeUpstream(defer, behave = (query, send) => send(replyTo(query))) {
  const port = await freePort();
  const queries = [];
  const { socket } = await udpSocket(defer, "127.0.0.1", port);
  const handle = (bytes, send, transport, from) => {
    queries.push({ ...decode(bytes), transport, sourcePort: from?.port });
    behave(decode(bytes), send, transport, from);
  };
  socket.on(
    "message",
    (bytes, from) => handle(bytes, (reply) => socket.send(reply, from.port, from.address), "udp", from),
  );
  const listener = createServer((stream) => {
    defer(() => stream.destroy());
    onFrames(stream, (bytes) => handle(bytes, (reply) => stream.write(framed(reply)), "tcp"));
  }).listen(port, "127.0.0.1");
  await once(listener, "listening");
  defer(() => void listener.close());
  return { port, address: `127.0.0.1:${port}`, queries };
}

async function daemon(defer, command, port) {
  const process = launch(command);
  defer(() => process.stop());
  const probe = ["dig", "-r", "@127.0.0.1", "-p", port, "+tries=1", "+time=1", "version.bind", "CH", "TXT"];
  await until(async () => (await run(probe)).code === 0, () => `${command[0]} to answer: ${process.stderr}`);
  return { port, address: `127.0.0.1:${port}`, process };
}

export async function dnsmasq(defer, ...args) {
  const port = await freePort();
  const common = [
    "--no-daemon",
    "--conf-file=/dev/null",
    "--no-resolv",
    "--no-hosts",
    "--bind-interfaces",
    "--listen-address=127.0.0.1",
  ];
  return daemon(defer, ["dnsmasq", ...common, `--port=${port}`, ...args], port);
}

/** `zones` maps origins to their text. `more` is added to the config. */
export async function nsd(defer, zones, more = "", port = undefined) {
  port ??= await freePort();
  const path = folder(
    defer,
    Object.fromEntries(Object.entries(zones).map(([origin, text]) => [`${origin}.zone`, text])),
  );
  writeFileSync(
    join(path, "nsd.conf"),
    `server:
  ip-address: 127.0.0.1@${port}
  username: ""
  zonesdir: "${path}"
  database: ""
  pidfile: ""
  xfrdfile: ""
  xfrdir: "${path}"
  zonelistfile: "${path}/zone.list"
  xfrd-reload-timeout: 0
  minimal-responses: yes
  rrl-ratelimit: 0
  verbosity: 2
remote-control:
  control-enable: no
${Object.keys(zones).map((origin) => `zone:\n  name: ${origin}\n  zonefile: ${origin}.zone\n`).join("")}${more}`,
  );
  return daemon(defer, ["nsd", "-d", "-c", join(path, "nsd.conf")], port);
}

export async function certificate(defer, names = "IP:127.0.0.1,DNS:dns.test") {
  const path = folder(defer);
  const [cert, key] = [join(path, "cert.pem"), join(path, "key.pem")];
  await output([
    "openssl",
    "req",
    "-x509",
    "-newkey",
    "ec",
    "-pkeyopt",
    "ec_paramgen_curve:P-256",
    "-nodes",
    "-days",
    "2",
    "-subj",
    "/CN=matchd test",
    "-addext",
    `subjectAltName=${names}`,
    "-addext",
    "basicConstraints=critical,CA:FALSE",
    "-keyout",
    key,
    "-out",
    cert,
  ]);
  return { cert, key };
}

/** Splits the output of dig into replies that can be compared: records sorted, case and spacing levelled. */
export function digReplies(text) {
  return text.split(";; ->>HEADER<<-").slice(1).map((reply) => {
    const section = (name) =>
      (new RegExp(`;; ${name} SECTION:\\n([^]*?)\\n\\n`).exec(reply)?.[1].split("\n") ?? []).map((line) =>
        line.replace(/\s+/g, " ").toLowerCase()
      ).sort();
    return {
      question: section("QUESTION")[0],
      status: /status: (\w+)/.exec(reply)[1],
      authoritative: /flags:[^;]* aa/.test(reply),
      answer: section("ANSWER"),
      authority: section("AUTHORITY"),
      additional: section("ADDITIONAL"),
    };
  });
}

/** Asks many questions, each a line of dig's arguments, in one process. */
export async function digAll(port, questions, ...flags) {
  const input = questions.map((line) => `${line} ${flags.join(" ")}\n`).join("");
  return digReplies(
    await output(["dig", "-r", "@127.0.0.1", "-p", port, "+nocookie", "+noidnin", "+noidnout", "-f", "-"], { input }),
  );
}
