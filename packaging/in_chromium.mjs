// node in_chromium.mjs PORT QUERIES puts the queries to the site's two handlers, and tries what a browser cannot do.
import process from "node:process";
import { openPage } from "../tests/support/scripts/browser.mjs";

async function inPage(queries) {
  const replies = [];
  for (const file of ["/handler.js", "/bundle.js"]) {
    const { default: handler } = await import(file);
    for (const query of queries) {
      const response = await handler.fetch(new Request("/", { method: "POST", body: Uint8Array.from(query) }));
      replies.push([...await response.bytes()]);
    }
  }
  const { loadRegistry, serve } = await import("@matchd/core");
  const attempts = [() => serve(), () => serve({ worker: true }), () => loadRegistry("registry.yml")];
  const refusals = attempts.map((attempt) => Promise.try(attempt).catch(({ message }) => message));
  return { replies, refusals: await Promise.all(refusals) };
}

const [port, queries] = process.argv.slice(2);
const { browser, page } = await openPage();
try {
  await page.goto(`http://127.0.0.1:${port}/`);
  console.log(JSON.stringify(await page.evaluate(inPage, JSON.parse(queries))));
} finally {
  await browser.close();
}
