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

/** Counts what one load has expanded to, across all its files. */
export class Budget {
  #items = 0;
  #text = 0;

  /** Returns the refusal once a limit is passed. */
  spend(items: number, text = 0): string | undefined {
    this.#items += items;
    this.#text += text;
    if (this.#items > MAX_ITEMS) return TOO_MANY_ITEMS;
    return this.#text > 2 * MAX_FILE_SIZE
      ? "This expands to more than the limit of 128 MiB of text: make it smaller"
      : undefined;
  }
}
