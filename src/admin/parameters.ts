/** Reads what follows the `?` of a request. */
import { parseType } from "../dns/records/table.ts";
import { parseMatch } from "../model/match.ts";
import { quote, TextError } from "../text/errors.ts";
import { suggest } from "../text/suggest.ts";
import type { OneValue } from "./values.ts";

/** A misspelt filter is refused, since the request would otherwise apply to more than was meant. */
export function parametersIn<Key extends string>(url: URL, keys: readonly Key[]): { [K in Key]?: string } {
  const given = [...url.searchParams.keys()];
  for (const key of given) {
    if (!keys.includes(key as Key)) throw new TextError(`Unknown filter ${quote(key)}: ${suggest(key, keys)}`);
    if (given.indexOf(key) !== given.lastIndexOf(key)) throw new TextError(`${quote(key)} is there twice: keep one`);
  }
  return Object.fromEntries(url.searchParams) as { [K in Key]?: string };
}

/** An empty name is what a variable that was not set gives, and must not stand for all names. */
export function scopeNamed(name: string | undefined): string | undefined {
  if (name?.trim() === "") throw new TextError('The name is empty: give one such as "*.t1.test", or leave it out');
  return name;
}

/** The names that a request which erases something is for. */
export async function scopeIn(request: Request, url: URL): Promise<string | undefined> {
  if (/"name"\s*:/.test(await request.text())) {
    throw new TextError("A name in the body is not read: put it in the URL, as ?name=NAME");
  }
  return scopeNamed(parametersIn(url, ["name"]).name);
}

export function valueIn(url: URL): OneValue {
  const { name, value, type } = parametersIn(url, ["name", "value", "type"]);
  if (!name || value === undefined) {
    throw new TextError("This takes one value out: give it as ?name=NAME&value=VALUE");
  }
  return { match: parseMatch(name), value, type: type ? parseType(type) : undefined };
}
