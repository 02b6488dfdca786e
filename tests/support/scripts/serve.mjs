// Serves until its input ends. It never calls exit, so the process ends only if close() leaves nothing behind.
import process from "node:process";

const { Registry, serve } = await import(process.env.CORE);
const { rules, options } = JSON.parse(process.argv[2]);
const server = await serve({
  registry: new Registry(rules),
  listen: ["127.0.0.1:0", "[::1]:0"],
  onWarning: console.error,
  ...options,
});
process.stdin.on("end", () => server.close()).resume();
console.log(JSON.stringify({ port: server.port, endpoints: server.endpoints, adminUrl: server.adminUrl }));
