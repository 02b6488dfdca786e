import type { RuleSummary } from "../history/rule_summary.ts";

/** What a rule does, in the same words on the page and on the command line. */
export function describeAction({ action, detail, times, chance, delay, fault, order, ports }: RuleSummary): string {
  const pairs = ports && Object.entries(ports).map((pair) => pair.join(": ")).join(", ");
  const extras = Object.entries({
    ports: pairs && `{ ${pairs} }`,
    times,
    chance,
    delay: delay && `${delay}ms`,
    fault,
    order,
  })
    .flatMap(([key, value]) => value === undefined ? [] : `${key}: ${value}`);
  return [...action ? [`${action} ${detail}`.trim()] : [], ...extras].join(", ");
}
