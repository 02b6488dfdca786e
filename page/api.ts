import type { Problem } from "../src/text/problems.ts";
import { element } from "./dom.ts";

/** `matchd open` puts the token after the #. It is kept for a reload, and taken out of sight. */
export function takeToken(): void {
  if (location.hash.length > 1) {
    localStorage.setItem("token", location.hash.slice(1));
    history.replaceState(null, "", "/");
  }
  element("token").value = localStorage.getItem("token") ?? "";
}

/** Takes a route such as `GET /rules`. A refusal is thrown as an `Error`, and no answer as a `TypeError`. */
export async function call<T>(route: string, body?: object): Promise<T> {
  const [method, path] = route.split(" ");
  const headers: Record<string, string> = { "content-type": "application/json" };
  if (element("token").value) headers.authorization = `Bearer ${element("token").value}`;
  const response = await fetch(path, { method, headers, body: JSON.stringify(body) });
  const result: T & { problems: Problem[] } = await response.json();
  element("login").hidden = response.status !== 401;
  if (!response.ok) throw new Error(result.problems.map(({ message }) => message).join("\n"));
  return result;
}

export function reasonOf(error: unknown): string {
  return error instanceof TypeError ? "The server does not answer" : (error as Error).message;
}
