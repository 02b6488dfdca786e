/** Keeps web pages, and without the token other machines, away from the API. */
import { isLoopback, parseIp } from "../dns/address.ts";
import { sameSecret, utf8 } from "../dns/bytes.ts";
import { mediaTypeOf } from "../runtime/http.ts";
import { refusal } from "./responses.ts";

/**
 * The response that refuses a request, or undefined if it may pass. `isPage` is for the page, which holds no data:
 * a browser cannot send the token when it opens one.
 */
export function guard(request: Request, url: URL, token: string | undefined, isPage: boolean): Response | undefined {
  const { headers } = request;
  const given = /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "")?.[1];
  const hasToken = token !== undefined && given !== undefined && sameSecret(utf8(given), utf8(token));
  // A page can point a name of its own at this address, and then shares our origin. It cannot know the token.
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const isOurs = host === "localhost" || (token === undefined ? isLoopback(host) : parseIp(host) !== undefined);
  if (!isOurs && !hasToken) return refusal(403, "This Host is not this server's: use its IP address or localhost");
  const site = headers.get("sec-fetch-site") ?? "none";
  if ((headers.get("origin") ?? url.origin) !== url.origin || (!isPage && site !== "none" && site !== "same-origin")) {
    return refusal(
      403,
      "Requests from other web pages are refused: send this one from a program, without an Origin header",
    );
  }
  if (token !== undefined && !hasToken && !isPage) {
    return refusal(401, "This API needs its token: send Authorization: Bearer TOKEN", { "www-authenticate": "Bearer" });
  }
  const type = mediaTypeOf(request);
  if (type !== "application/json" && (type !== undefined || request.body !== null) && request.method !== "GET") {
    return refusal(415, "Only JSON is taken: send Content-Type: application/json");
  }
  return undefined;
}
