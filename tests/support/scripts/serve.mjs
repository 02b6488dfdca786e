// Serves until someone connects to closePort. It never calls exit, so it ends only if close() leaves nothing behind.
import { once } from "node:events";
import { createServer } from "node:net";
import process from "node:process";

const { Registry, serve } = await import(process.env.CORE);
const { rules, options } = JSON.parse(process.argv[2]);
const server = await serve({
  registry: new Registry(rules),
  listen: ["127.0.0.1:0", "[::1]:0"],
  onWarning: console.error,
  ...options,
});
const closer = createServer((socket) => (socket.destroy(), server.close())).listen(0, "127.0.0.1");
await once(closer, "listening");
const closePort = closer.unref().address().port;
console.log(JSON.stringify({ port: server.port, endpoints: server.endpoints, adminUrl: server.adminUrl, closePort }));
