import { showName } from "../../dns/name.ts";
import { typeName } from "../../dns/records/table.ts";
import { printMatch } from "../../model/match.ts";
import type { CompiledRule } from "../../rules/compiled_rule.ts";
import { type Asked, nearMisses } from "../../rules/matching/near_miss.ts";

/** A sentence for each `times` rule that was not used up, and for each of the unmatched questions. */
export function unmetExpectations(rules: readonly CompiledRule[], unmatched: Iterable<Asked>): string[] {
  const unused = rules.filter(({ extras, isSpent }) => extras?.times !== undefined && !isSpent).map(
    ({ label, hits, extras, definition }) => {
      const types = definition.types ? `${definition.types.map(typeName).join(" or ")} ` : "";
      return `${label}, for ${types}${printMatch(definition.match)}, matched ${hits} of its ${extras!.times} times`;
    },
  );
  return unused.concat(
    Array.from(
      unmatched,
      (asked) =>
        `asked ${typeName(asked.type)} ${showName(asked.name)}; ${
          nearMisses(rules, asked, 1)[0] ?? "no rule has that name"
        }`,
    ),
  );
}
