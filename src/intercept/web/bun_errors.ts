/** The errors that Bun's `fetch` throws when no proxy is in its way. Tests assert on their codes and words. */
import { isOlder, RUNNING } from "../../runtime/versions.ts";

const ADVICE = "For more information, pass `verbose: true` in the second argument to fetch()";

function isBefore(version: string): boolean {
  return isOlder(RUNNING!.version, version);
}

function bunError(code: string, message: string, path: string): TypeError {
  return Object.assign(new TypeError(message), { code, path, errno: 0 });
}

function withCodeFirst(code: string, words: string, path: string): TypeError {
  return bunError(code, isBefore("1.4.3") ? words : `${code}: ${words}`, path);
}

export function connectError(code: string, path: string): TypeError {
  const words = "Unable to connect. Is the computer able to access the url?";
  const error = withCodeFirst(isBefore("1.4.3") ? "ConnectionRefused" : code, words, path);
  return isBefore("1.5.0") ? error : Object.assign(error, { syscall: "connect" });
}

export function resetError(path: string): TypeError {
  return withCodeFirst("ECONNRESET", `The socket connection was closed unexpectedly. ${ADVICE}`, path);
}

export function unexpectedRedirect(path: string): TypeError {
  return bunError("UnexpectedRedirect", `UnexpectedRedirect fetching "${path}". ${ADVICE}`, path);
}

export function tooManyRedirects(path: string): TypeError {
  return withCodeFirst("TooManyRedirects", `The response redirected too many times. ${ADVICE}`, path);
}
