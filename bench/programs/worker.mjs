import process from "node:process";

const [modules, port, file] = process.argv.slice(2);
const { loadRegistry, serve } = await import(modules.replace("MODULE", "mod"));
await serve({ registry: loadRegistry(file), listen: `127.0.0.1:${port}`, worker: true });
