import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";

/** A page in the system's Chromium, which can reach nothing but loopback. `errors` gathers what its script throws. */
export async function openPage() {
  const browser = await chromium.launch({
    executablePath: execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
    args: ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  const errors = [];
  return { browser, page: page.on("pageerror", (error) => errors.push(error)), errors };
}
