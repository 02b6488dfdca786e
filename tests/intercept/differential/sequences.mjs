// Seeded sequences in which servers, mocks and connections start and stop. Its arguments are the first seed and a count.
import http from "node:http";
import https from "node:https";
import process from "node:process";
import { Bun, CREDENTIALS, echoWebSocket, listen, print, startMock, startSystem } from "./stage.mjs";

const STEPS = 80;
const HOSTS = ["a.shop.test", "b.shop.test", "127.0.0.1", "localhost"];
// At times no mock is open, and the names are then the system's.
const system = await startSystem(true);
let lastPort = 10_000;

/** Each kind of server gives the function that stops it, and ends its connections. */
const SERVERS = {
  http: (port, answer) => listen(http.createServer(onRequest(answer)).on("upgrade", echoWebSocket), port),
  https: (port, answer) =>
    listen(https.createServer(CREDENTIALS, onRequest(answer)).on("upgrade", echoWebSocket), port),
  own(port, answer) {
    const fetch = async (request) =>
      new Response(answer(request.method, new URL(request.url).pathname, await request.text()));
    if (!Bun) return SERVERS.http(port, answer);
    const server = Bun.serve({ port, hostname: "::", fetch });
    return () => server.stop(true);
  },
};

function onRequest(answer) {
  return async (request, response) => {
    let body = "";
    for await (const chunk of request) body += chunk;
    if (request.url.endsWith("last")) response.setHeader("connection", "close");
    response.end(answer(request.method, request.url, body));
  };
}

const CLIENTS = {
  fetch: async (url, method, body) => await (await fetch(url, { method, body })).text(),
  agent: (url, method, body) =>
    new Promise((resolve, reject) =>
      (url.startsWith("https") ? https : http).request(url, { method }, async (response) => {
        resolve((await response.toArray()).join(""));
      }).on("error", reject).end(body)
    ),
};

async function play(seed) {
  let state = seed;
  const below = (
    count,
  ) => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0, Math.floor(state / 2 ** 32 * count));
  const pick = (list) => list[below(list.length)];
  const take = (list) => list.splice(below(list.length), 1)[0];
  const [up, down, sockets, mocks, client, server] = [[], [], [], [await startMock()], [], []];
  const urlOf = ({ kind, port }, host) => `${kind === "https" ? kind : "http"}://${host}:${port}`;
  let requests = 0;

  async function start(site) {
    const stop = await SERVERS[site.kind](site.port, (...seen) => (server.push(seen.join(" ")), seen.join(" ")));
    up.push({ ...site, stop });
  }
  function request(site = pick(up)) {
    const [way, method] = [pick(["fetch", "fetch", "agent"]), pick(["GET", "POST", "PUT", "PATCH"])];
    const url = `${urlOf(site, pick(HOSTS))}/${++requests}/${pick(["kept", "kept", "last"])}`;
    return CLIENTS[way](url, method, method === "GET" ? undefined : "x").catch(() => `${way} ${method} ${url} failed`);
  }

  const ACTIONS = {
    "start a server": () => start({ kind: pick(Object.keys(SERVERS)), port: ++lastPort }),
    async "stop a server"() {
      if (up.length < 2) return;
      down.push(take(up));
      sockets.splice(0, Infinity, ...sockets.filter(({ port }) => port !== down.at(-1).port));
      await down.at(-1).stop();
    },
    async "start a server again"() {
      if (down.length === 0) return;
      const site = take(down);
      // Even a plain client loses a request on a connection whose end it has not seen yet.
      for (const host of HOSTS) {
        for (const ask of Object.values(CLIENTS)) await ask(urlOf(site, host), "GET").catch(() => {});
      }
      await start(site);
    },
    "request": request,
    "another request": request,
    "requests at once": () => Promise.all(Array.from({ length: 2 + below(6) }, () => request())),
    "request to a stopped server": () => down.length > 0 && request(pick(down)),
    async "open a WebSocket"() {
      const [site, host] = [pick(up), pick(HOSTS)];
      if (site.kind === "own") return;
      const socket = new WebSocket(urlOf(site, host).replace("http", "ws"));
      sockets.push({ socket, port: site.port });
      return await new Promise((resolve) => socket.onopen = socket.onerror = ({ type }) => resolve(type));
    },
    "use a WebSocket": () =>
      sockets.length > 0 && new Promise((resolve) => {
        const { socket } = pick(sockets);
        if (socket.readyState !== WebSocket.OPEN) return resolve("closed");
        socket.onmessage = socket.onclose = ({ type, data }) => resolve(`${type} ${data}`);
        socket.send(String(++requests));
      }),
    "start a mock": async () => void mocks.push(await startMock()),
    "close a mock": async () => void await take(mocks)?.close(),
    "reset a mock": async () => void await pick(mocks)?.reset(),
  };

  await ACTIONS["start a server"]();
  for (let step = 0; step < STEPS; step++) {
    const name = pick(Object.keys(ACTIONS));
    client.push(`${name}: ${await ACTIONS[name]()}`);
  }
  await Promise.all([...up.map(({ stop }) => stop()), ...mocks.map((mock) => mock?.close())]);
  print(`seed ${seed}`, { client, server: server.sort() });
}

const [first, count] = process.argv.slice(2).map(Number);
for (let seed = first; seed < first + count; seed++) await play(seed);
await system.close();
process.exit();
