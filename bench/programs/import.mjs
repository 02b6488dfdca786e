// What a test file pays: from before the import to the first mock closed. With "nock", only that package's import.
// With "used", the mock is asked once and verified.

// Importing node:process would load some of what is to be timed.
const [, mode] = globalThis.Deno?.args ?? globalThis.process.argv.slice(2);
const started = performance.now();
if (mode === "nock") await import("nock");
else {
  // By its name, since that decides which of the package's files a runtime gets.
  const { mockDns } = await import("@matchd/core/testing");
  const mock = await mockDns({ records: { "shop.test": { a: "10.0.0.1" } }, worker: mode === "worker" });
  if (mode === "used") {
    await mock.resolver().resolve4("shop.test");
    await mock.verify();
  }
  await mock.close();
}
console.log(JSON.stringify({ ms: performance.now() - started }));
