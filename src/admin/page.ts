/** The page at `/`. It is static, and only its own script and style may run. */
import { text } from "../../dist/programs/page.js";
import { COMMON_HEADERS } from "./responses.ts";

export function page(): Response {
  const nonce = crypto.randomUUID();
  const policy =
    `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; connect-src 'self'; img-src data:; frame-ancestors 'none'`;
  return new Response(text.replaceAll("{{nonce}}", nonce), {
    headers: { "content-type": "text/html; charset=utf-8", "content-security-policy": policy, ...COMMON_HEADERS },
  });
}
