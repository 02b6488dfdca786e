/** Limits on input, which keep a mistake or a hostile file from exhausting the machine. */

export const MAX_FILE_SIZE = 64 * 2 ** 20;
/** Rules, and records, after aliases, `$GENERATE` and `$INCLUDE` are expanded. */
export const MAX_ITEMS = 1_000_000;
export const MAX_YAML_DEPTH = 100;
export const MAX_INCLUDE_DEPTH = 8;
/** More problems than anyone will read. Past this the rest of the input is not looked at. */
export const MAX_PROBLEMS = 1000;

export const TOO_MANY_ITEMS = "This expands to more than the limit of 1,000,000 rules or records: make it smaller";
export const TOO_LARGE = "The file is larger than the limit of 64 MiB: make it smaller";

/** Counts the matches of a global pattern, and stops at the limit. */
export function occursMoreThan(text: string, pattern: RegExp, limit: number): boolean {
  let count = 0;
  if (text.length > limit) { while (count <= limit && pattern.test(text)) count++; }
  return count > limit;
}
