/** Route 53 can hold several sets for one name and type, and picks among them by a routing policy. */
import { showName } from "../../dns/name.ts";
import { typeName } from "../../dns/records/table.ts";
import type { PlacedRecord, Route } from "../../dns/zone_text/read_zone.ts";
import { quote } from "../../text/errors.ts";
import type { Warnings } from "../../text/warnings.ts";

/** `role` is the set's part in a failover, or its location, of which `*` is the default. */
export function routeOf(id: string, weight: string | undefined, role: string | undefined): Route {
  return { id, rank: Number(weight) || Number(role === "PRIMARY" || role === "*") };
}

function questionOf({ record, note }: PlacedRecord): string {
  return `${showName(record.name.toLowerCase())} ${typeName(note?.flattened?.[0] ?? record.type)}`;
}

/** Keeps the set that most clients would get: the heaviest, the primary or the default, or else the first. */
export function withOneRoute(placed: readonly PlacedRecord[], warnings: Warnings): readonly PlacedRecord[] {
  const chosen = new Map<string, Route>();
  for (const item of placed) {
    const route = item.note?.route;
    if (route && route.rank > (chosen.get(questionOf(item))?.rank ?? -Infinity)) chosen.set(questionOf(item), route);
  }
  if (chosen.size === 0) return placed;
  const reported = new Set<string>();
  return placed.filter((item) => {
    if (!item.note?.route) return true;
    const question = questionOf(item);
    const { id } = chosen.get(question)!;
    if (item.note.route.id === id) return true;
    if (reported.size < reported.add(question).size) {
      warnings.add(
        item.source.place(item.at),
        "routing policies",
        `${question} has a routing policy, and only its set ${
          quote(id)
        } is served: keep one set, and for the others write rules with chance or client_subnet`,
      );
    }
    return false;
  });
}
