import { readFileSync } from "node:fs";
import { join } from "node:path";
import { assert, ROOT } from "../../tests/support/harness.ts";

export const textOf = (name) => readFileSync(join(ROOT, "docs/guides", name), "utf8");

const words = (text) => text.trim().split(/\s+/);

/** A guide's code, to be followed from top to bottom on `computer`, so that no block can be passed over. */
export function open(name, computer) {
  const blocks = [...textOf(name).matchAll(/^```(\w+)\n([^]*?)^```/gm)];

  /** A block is a file that names itself in a comment, commands, or commands with all that they print. */
  async function follow([, language, text]) {
    const file = /^(?:#|\/\/) (\S+)\n/.exec(text)?.[1];
    if (file) return computer.write(file, text);
    if (language === "bash") return await computer.sh(text);
    assert.equal(language, "console", `what is to be done with this?\n${text}`);
    for (const [, line, printed] of text.matchAll(/^\$ (.*)\n((?:[^$\n].*\n)*)/gm)) {
      assert.deepEqual(words(await computer.sh(line)), words(printed), line);
    }
  }

  return {
    /** Follows the blocks before the next that holds `part`, and leaves that one's text to the caller. */
    async upTo(part) {
      const index = blocks.findIndex(([, , text]) => text.includes(part));
      assert.notEqual(index, -1, `${name} has no further block with ${part}`);
      for (const block of blocks.splice(0, index)) await follow(block);
      return blocks.shift()[2];
    },
    async toEnd() {
      for (const block of blocks.splice(0)) await follow(block);
    },
  };
}
