// Each option of `fetch` and `WebSocket` that the runtime documents, and each way in which a server can answer.
import { Buffer } from "node:buffer";
import { rmSync, writeFileSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import process from "node:process";
import { gzipSync } from "node:zlib";
import {
  Bun,
  CREDENTIALS,
  Deno,
  describeError,
  digest,
  echoWebSocket,
  listen,
  print,
  startMock,
  startSystem,
} from "./stage.mjs";

const [system, mock] = [await startSystem(), await startMock()];
const HOSTS = ["a.shop.test", "127.0.0.1", "localhost"];
const [PROXY, SOCKET, FILE] = ["http://127.0.0.1:3128", "site.sock", "upload.bin"];
const LARGE = Buffer.alloc(100_000, "0\r\n\r\nGET http://x/ HTTP/1.1\r\n\r\n");
writeFileSync(FILE, LARGE);

let [port, received] = [20_000, []];

const ANSWERS = {
  redirect: (_, response, [status, ...to]) => response.writeHead(Number(status), { location: to.join("/") }).end(),
  loop: (request, response) => response.writeHead(302, { location: request.url }).end(),
  status: (_, response, [status]) => response.writeHead(Number(status), "Own Words").end(),
  gzip: (_, response) => response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("packed")),
  chunks: (_, response) => response.write("one", () => response.end("two")),
  closing: (_, response) => response.writeHead(200, { connection: "close" }).end("last"),
  cookies: (_, response) => response.writeHead(200, { "set-cookie": ["a=1", "b=2"] }).end(),
  hints: (_, response) => response.writeEarlyHints({ link: "</a>; rel=preload" }, () => response.end("ok")),
  trailers: (_, response) => response.write("ok", () => (response.addTrailers({ "x-end": "1" }), response.end())),
};

function serve(request, response) {
  const { method, url, httpVersion, rawHeaders, socket } = request;
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk)).on("end", () => {
    const boundary = /boundary=(.*)/.exec(request.headers["content-type"])?.[1] ?? "no boundary";
    const fixed = (text) => text.replaceAll(boundary, "BOUNDARY").replace(request.headers["sec-websocket-key"], "KEY");
    const body = digest(Buffer.from(fixed(Buffer.concat(chunks).toString("latin1")), "latin1"));
    received.push({
      method,
      url,
      httpVersion,
      headers: fixed(rawHeaders.join(" | ")),
      body,
      sni: socket.servername || "",
    });
    const [, name, ...rest] = url.split("/");
    response.sendDate = false;
    if (ANSWERS[name]) ANSWERS[name](request, response, rest);
    else response.end("ok");
  });
}

async function outcomeOf(call) {
  try {
    const response = await call();
    const { status, statusText, url, redirected, type, headers } = response;
    const body = digest(Buffer.from(await response.arrayBuffer()));
    return { status, statusText, url, redirected, type, headers: [...headers], body };
  } catch (error) {
    return describeError(error);
  }
}

/** Each case has a new port, so that no connection of another can serve it. */
async function compare(name, makeServer, origin, call) {
  if (!name.includes(process.argv[2] ?? "")) return;
  received = [];
  const close = await listen(makeServer(), ++port);
  const client = await call(`${origin}:${port}`);
  await close();
  print(`${name} at ${origin}`, { client, server: received });
}

const get = (path, init) => (origin) => fetch(origin + path, init);
const post = (body, more) => (origin) => fetch(origin, { method: "POST", body: body(), ...more });
const each = (key, values, path = "/") =>
  Object.fromEntries(values.map((value) => [`${key}: ${JSON.stringify(value)} ${path}`, get(path, { [key]: value })]));
const stream = () => new Blob([LARGE]).stream();
const elsewhere = (origin, host) => origin.replace(/\/\/[^:]+/, `//${host}`);
const afterOne = (path) => async (origin) => (await (await fetch(origin)).text(), await fetch(origin + path));

const STANDARD = {
  "no options": (origin) => fetch(`${origin}/a b?é=1#part`),
  "a URL": (origin) => fetch(new URL(origin)),
  "an object with toString": (origin) => fetch({ toString: () => origin }),
  "a Request": (origin) => fetch(new Request(origin, { method: "PUT", body: "é", headers: { "x-a": "1" } })),
  "a Request and options": (origin) =>
    fetch(new Request(origin, { method: "PUT", body: "a", referrer: origin }), { headers: { "x-b": "2" } }),
  "a Request with a referrer": (origin) => fetch(new Request(origin, { referrer: `${origin}/from` })),
  "a Request as options": (origin) => fetch(origin, new Request("http://other.test", { method: "DELETE" })),
  "inherited options": (origin) => fetch(origin, Object.create({ method: "PATCH" })),
  "frozen options": get("/", Object.freeze({ method: "POST" })),
  "null options": get("/", null),
  "an object that has no text": () => fetch(Object.create(null)).catch(({ name }) => new Response(name)),
  "bad options": get("/", 5),
  "a user in the URL": (origin) => fetch(origin.replace("//", "//me:secret@")),
  "a final dot": (origin) => fetch(elsewhere(origin, "a.shop.test.")),
  "upper case": (origin) => fetch(origin.toUpperCase()),
  "a closed port": (origin) => fetch(origin.replace(/\d+$/, "81")),
  "an unknown name": (origin) => fetch(elsewhere(origin, "gone.test")),
  ...each("method", ["HEAD", "OPTIONS", "DELETE", "PATCH", "QUERY", "bad method"]),
  ...each("headers", [
    { "proxy-authorization": "Basic bWluZQ==" },
    { "proxy-connection": "mine" },
    { connection: "close" },
    { cookie: "a=1", authorization: "Bearer x" },
    [["x-twice", "1"], ["x-twice", "é"]],
  ]),
  "a large header": get("/", { headers: { "x-large": "a".repeat(12_000) } }),
  "body: text": post(() => "é"),
  "body: bytes": post(() => LARGE),
  "body: a Blob": post(() => new Blob([LARGE], { type: "text/x-mine" })),
  "body: parameters": post(() => new URLSearchParams({ a: "b c" })),
  "body: a form": post(() => {
    const form = new FormData();
    form.append("file", new Blob(["é"]), "a.txt");
    return form;
  }),
  "body: a stream": post(stream, { duplex: "half" }),
  "body: with GET": get("/", { body: "x" }),
  "body: changed after the call": (origin) => {
    const [body, headers] = [Buffer.from("before"), { "x-when": "before" }];
    const response = fetch(origin, { method: "POST", body, headers });
    headers["x-when"] = String(body.fill("after!"));
    return response;
  },
  ...each("cache", ["no-store", "reload"]),
  ...each("credentials", ["include", "omit"]),
  ...each("integrity", ["sha256-Jok2eyBcFs4y7UIAlCuLix4mLfxw2byfvHfElpmk8d8=", "sha256-AAAA"]),
  ...each("keepalive", [true, false]),
  ...each("mode", ["cors", "no-cors"]),
  ...each("priority", ["high"]),
  ...each("referrer", ["http://from.test/page"]),
  ...each("referrerPolicy", ["no-referrer"]),
  ...each("window", [null]),
  ...each("redirect", ["follow", "manual", "error"], "/redirect/302//next"),
  "signal: aborted": (origin) => fetch(origin, { signal: AbortSignal.abort() }),
  "signal: not aborted": (origin) => fetch(origin, { signal: new AbortController().signal }),
  ...Object.fromEntries([...HOSTS, "b.shop.test", "gone.test"].flatMap((host) =>
    [303, 307].map((status) => [
      `a ${status} to ${host}`,
      (origin) =>
        fetch(`${origin}/redirect/${status}/${elsewhere(origin, host)}/next`, {
          method: "POST",
          body: "x",
          headers: { authorization: "mine" },
        }),
    ])
  )),
  ...Object.fromEntries(
    [
      "status/204",
      "status/304",
      "status/407",
      "status/502",
      "gzip",
      "chunks",
      "closing",
      "cookies",
      "hints",
      "trailers",
    ]
      .flatMap((path) => [
        [`the answer ${path}`, get(`/${path}`)],
        [
          `a request after the answer ${path}`,
          async (
            origin,
          ) => (await outcomeOf(() => fetch(`${origin}/${path}`)), await fetch(origin, { method: "POST", body: "x" })),
        ],
      ]),
  ),
  "a kept connection": afterOne("/again"),
};

const withClient = (options, path = "/") => async (origin) => {
  const client = Deno.createHttpClient(options);
  return await fetch(elsewhere(origin, "127.0.0.1") + path, { client }).finally(() => client.close());
};

const OWN = Bun
  ? {
    ...each("proxy", [false, null, "", 8080, true, {}]),
    ...each("decompress", [true, false], "/gzip"),
    ...each("maxRedirects", [0, 2], "/loop"),
    ...each("protocol", ["http1.1", "h1", "http2", "none"]),
    ...each("timeout", [false, 60_000]),
    ...each("verbose", [false]),
    ...each("s3", [{ region: "none" }]),
    ...each("tls", [{ rejectUnauthorized: false }, { serverName: "b.shop.test" }, { serverName: "other.test" }]),
    "tls: a ca": get("/", { tls: { ca: CREDENTIALS.cert } }),
    "tls: a client's certificate": get("/", { tls: CREDENTIALS }),
    "tls: checkServerIdentity": get("/", { tls: { checkServerIdentity: (host) => new Error(`not ${host}`) } }),
    "a Host header": get("/", { headers: { host: "b.shop.test" } }),
    "compress": post(() => LARGE, { compress: "gzip" }),
    "body: a file": post(() => Bun.file(FILE)),
    "no scheme": (origin) => fetch(origin.replace(/.*\/\//, "")),
    "options in the first argument": (origin) => fetch({ url: origin, method: "PUT", body: "x" }),
    "session": (origin) =>
      fetch(elsewhere(origin, "127.0.0.1"), { session: new Bun.FetchSession({ keepAlive: false }) }),
    "preconnect": (origin) => Promise.resolve(typeof fetch.preconnect).then((kind) => fetch(`${origin}/${kind}`)),
  }
  : Deno
  ? {
    "client": withClient({ http2: false, poolMaxIdlePerHost: 0 }),
    "client: with a ca": withClient({ caCerts: [CREDENTIALS.cert] }),
    "body: an iterable": post(async function* () {
      yield LARGE;
    }),
  }
  : {
    "dispatcher": async (origin) => {
      await fetch("data:,");
      const dispatcher = new globalThis[Symbol.for("undici.globalDispatcher.1")].constructor({ pipelining: 0 });
      return await fetch(origin, { dispatcher });
    },
  };

const SERVERS = {
  http: () => http.createServer(serve),
  https: () => https.createServer(CREDENTIALS, serve),
};

for (const [name, call] of Object.entries({ ...STANDARD, ...OWN })) {
  for (const [scheme, makeServer] of Object.entries(SERVERS)) {
    for (const host of HOSTS) {
      await compare(name, makeServer, `${scheme}://${host}`, (origin) => outcomeOf(() => call(origin)));
    }
  }
}

const RAW_ANSWERS = {
  unframed: "HTTP/1.0 200 OK\r\n\r\nto the end",
  bare: "HTTP/1.1 200 OK\nconnection: close\ncontent-length: 2\n\nok",
  short: "HTTP/1.1 200 OK\r\ncontent-length: 20\r\n\r\nhalf",
  garbage: "this is not HTTP\r\n\r\n",
  silence: "",
};
for (const [name, answer] of Object.entries(RAW_ANSWERS)) {
  const onSocket = (socket) =>
    socket.on("error", () => {}).once("data", (bytes) => received.push(String(bytes)) && socket.end(answer));
  for (const host of HOSTS) {
    const twice = async (origin) => [await outcomeOf(() => fetch(origin)), await outcomeOf(() => fetch(origin))];
    await compare(`the answer ${name}`, () => net.createServer(onSocket), `http://${host}`, twice);
  }
}

// Deno offers HTTP/2 by itself, and Bun when it is told to.
const two = (path, init) => (origin) => fetch(origin + path, { protocol: "http2", ...init });
const OVER_HTTP2 = {
  "plain": two("/a?b"),
  "a body": two("/", { method: "POST", body: LARGE, headers: { "x-a": "1" } }),
  "a stream": (origin) => two("/", { method: "POST", body: stream(), duplex: "half" })(origin),
  "a Request": (origin) => fetch(new Request(origin, { method: "PUT", body: "é" }), { protocol: "h2" }),
  "a clone": async (origin) => (await two("/redirect/302//next")(origin)).clone(),
  "a closed port": (origin) => two("/")(origin.replace(/\d+$/, "81")),
  "an unknown name": (origin) => two("/")(elsewhere(origin, "gone.test")),
  "a name that the certificate lacks": two("/", { tls: { serverName: "other.test" } }),
  "a loop": two("/loop", { maxRedirects: 2 }),
  ...Object.fromEntries(["manual", "error"].map((redirect) => [redirect, two("/redirect/302//next", { redirect })])),
  ...Object.fromEntries([302, 303, 307].map((status) => [
    `a ${status}`,
    (origin) =>
      two(`/redirect/${status}/${elsewhere(origin, "b.shop.test")}/next`, {
        method: "POST",
        body: "x",
        headers: { authorization: "mine", "content-type": "a/b" },
      })(origin),
  ])),
};
for (const [name, call] of Bun || Deno ? Object.entries(OVER_HTTP2) : []) {
  for (const host of HOSTS) {
    const makeServer = () => http2.createSecureServer(CREDENTIALS, serve);
    await compare(`HTTP/2, ${name}`, makeServer, `https://${host}`, (origin) => outcomeOf(() => call(origin)));
  }
}

/** Its requests do not go to the site, but to a proxy or a Unix socket that answers as the site would. */
function withVariables(variables, call) {
  return async (origin) => {
    const saved = Object.keys(variables).map((name) => [name, process.env[name]]);
    Object.assign(process.env, variables);
    return await call(origin).finally(() =>
      saved.forEach(([name, value]) => value === undefined ? delete process.env[name] : process.env[name] = value)
    );
  };
}
const OWN_ROUTES = Bun
  ? {
    "proxy: text": get("/", { proxy: PROXY }),
    "proxy: a URL": get("/", { proxy: new URL(PROXY) }),
    "proxy: with headers": get("/", { proxy: { url: PROXY, headers: { "x-for": "proxy" }, respectNoProxy: false } }),
    "proxy: in the first argument": (url) => fetch({ url, proxy: PROXY }),
    "proxy: of a session": (origin) => new Bun.FetchSession({ proxy: PROXY }).fetch(origin),
    "session: with a proxy": (origin) => fetch(origin, { session: new Bun.FetchSession({ proxy: PROXY }) }),
    "unix": get("/", { unix: SOCKET }),
    "unix: in the first argument": (url) => fetch({ url, unix: SOCKET }),
    "the program's http_proxy": withVariables({ http_proxy: PROXY }, get("/")),
    "the program's HTTP_PROXY": withVariables({ HTTP_PROXY: PROXY }, get("/")),
    "the program's https_proxy alone": withVariables({ https_proxy: PROXY }, get("/")),
    "the program's no_proxy": withVariables({ http_proxy: PROXY, no_proxy: "shop.test" }, get("/")),
    "the program's proxy, and proxy: false": withVariables({ http_proxy: PROXY }, get("/", { proxy: false })),
  }
  : Deno
  ? {
    "client: with a proxy": (origin) => fetch(origin, { client: Deno.createHttpClient({ proxy: { url: PROXY } }) }),
    "client: in a Request": (origin) =>
      fetch(new Request(origin, { client: Deno.createHttpClient({ proxy: { transport: "unix", path: SOCKET } }) })),
    "the program's HTTP_PROXY": withVariables({ HTTP_PROXY: PROXY }, get("/")),
  }
  : {};
rmSync(SOCKET, { force: true });
const asProxy = http.createServer(serve).on("connect", (request, socket) => {
  received.push(`CONNECT ${request.url}`);
  socket.end("HTTP/1.1 403 Forbidden\r\n\r\n");
});
const others = [await listen(asProxy, 3128), await listen(http.createServer(serve), SOCKET, null)];
for (const [name, call] of Object.entries(OWN_ROUTES)) {
  for (const host of HOSTS) {
    await compare(name, SERVERS.http, `http://${host}`, (origin) => outcomeOf(() => call(origin)));
  }
}

function talk(open) {
  return new Promise((resolve) => {
    const events = [];
    try {
      const socket = open();
      events.push(socket instanceof WebSocket, socket.readyState, socket.url);
      socket.onopen = () => events.push("open", socket.protocol, socket.extensions) && socket.send("é");
      socket.onmessage = ({ data }) => events.push(data) && socket.close(1000, "done");
      // Node 20 and 22 send no `close` after an error.
      socket.onerror = () => events.push("error") && !Bun && !Deno && resolve(events);
      socket.onclose = ({ code, wasClean }) => resolve([...events, code, wasClean]);
    } catch (error) {
      resolve(describeError(error));
    }
  });
}

const opening = (...rest) => (url) => new WebSocket(url, ...rest);
const SOCKETS = {
  "no options": opening(),
  "undefined": opening(undefined),
  "null": opening(null),
  "one protocol": opening("chat"),
  "an empty protocol": opening(""),
  "a list of protocols": opening(["chat", "other"]),
  "a set of protocols": opening(new Set(["chat"])),
  "a repeated protocol": opening(["chat", "chat"]),
  "protocols": opening({ protocols: ["chat"] }),
  "protocols as text": opening({ protocols: "chat" }),
  "headers": opening({ headers: { "x-a": "1", "proxy-authorization": "Basic bWluZQ==" } }),
  "a URL": (url) => new WebSocket(new URL(`${url}/a?b`)),
  "an http URL": (url) => new WebSocket(url.replace("ws", "http")),
  "a fragment": (url) => new WebSocket(`${url}/#part`),
  "a subclass": (url) => new (class extends WebSocket {})(url, "chat"),
  "a refusal": (url) => new WebSocket(`${url}/refuse`),
  "a closed port": (url) => new WebSocket(url.replace(/\d+$/, "81")),
  "an unknown name": (url) => new WebSocket(elsewhere(url, "gone.test")),
  ...Bun && {
    "protocol": opening({ protocol: "chat" }),
    "perMessageDeflate": opening({ perMessageDeflate: false }),
    "tls": opening({ tls: { ca: CREDENTIALS.cert, serverName: "b.shop.test" } }),
    "tls that fails": opening({ tls: { serverName: "other.test" } }),
    "proxy": opening({ proxy: PROXY }),
    "proxy: none": opening({ proxy: "" }),
  },
  ...Deno && { "client": (url) => new WebSocket(url, { client: Deno.createHttpClient({ proxy: { url: PROXY } }) }) },
};
function onUpgrade(request, socket) {
  const headers = request.rawHeaders.join(" | ").replace(request.headers["sec-websocket-key"], "KEY");
  received.push({ url: request.url, headers, sni: socket.servername || "" });
  if (request.url === "/refuse") socket.end("HTTP/1.1 403 Forbidden\r\ncontent-length: 0\r\n\r\n");
  else echoWebSocket(request, socket);
}
for (const [name, open] of Object.entries(SOCKETS)) {
  for (const [scheme, makeServer] of Object.entries(SERVERS)) {
    for (const host of HOSTS) {
      const origin = `${scheme.replace("http", "ws")}://${host}`;
      await compare(
        `WebSocket, ${name}`,
        () => makeServer().on("upgrade", onUpgrade),
        origin,
        (url) => talk(() => open(url)),
      );
    }
  }
}

for (const host of [...HOSTS, "gone.test"]) {
  await compare(
    "net.connect",
    () => net.createServer((socket) => socket.end("hi")),
    host,
    () =>
      new Promise((resolve) => {
        const [socket, events] = [net.connect(port, host), []];
        for (const event of ["connect", "data", "end", "error"]) {
          socket.on(event, (value) => events.push([event, String(value)]));
        }
        socket.on("close", () => resolve(events));
      }),
  );
}

await Promise.all([...others.map((close) => close()), mock?.close(), system.close()]);
process.exit();
