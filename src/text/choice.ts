/** Words that a user picks from a list. */
import { quote, TextError } from "./errors.ts";
import { suggest } from "./suggest.ts";

/** A key or keyword without its case and without the colon of a Ruby symbol. */
export function keyword(text: string): string {
  return (text[0] === ":" ? text.slice(1) : text).toLowerCase();
}

export function parseChoice<T extends string>(text: string, choices: readonly T[]): T {
  const word = keyword(text);
  const choice = choices.find((choice) => choice.toLowerCase() === word);
  if (choice === undefined) throw new TextError(`${quote(text)} is not known: ${suggest(word, choices)}`);
  return choice;
}
