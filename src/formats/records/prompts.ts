/** The shell's prompts, which come along when the output of `dig` is copied from a terminal. */
import { classCode } from "../../dns/protocol.ts";
import { typeCode } from "../../dns/records/table.ts";

/** In characters. */
const START = 4000;

const DIG_COMMENT = /^;;? (<<>> DiG|->>HEADER<<-|QUESTION SECTION:)/m;
const DIG_COMMAND = /^([^;"\n]*[\s$>])?(k?dig|drill|delv)(\.exe)?[ \t]/;
/** With `+noall +answer` there is nothing else. */
const PRINTED_RECORD = /^\S*\.[ \t]+\d+[ \t]+IN[ \t]/m;

/** How the prompts of sh, zsh, fish, Windows and the usual themes end. */
const SIGN = "[$#%>\u00bb\u03bb\u203a\u276f\u279c](?!\\S)";
const PROMPT = new RegExp(`^[^;"]*${SIGN}`);
/** The last line of a prompt that may have two. The first then has the folder, and no sign. */
const BARE_PROMPT = new RegExp(`^[\u2500-\u257f]*${SIGN}`);

const OWNER = /^(@|\.|[\p{L}\w*\\-][^@:]*)$/u;
/** A TTL, or a word that providers write where a class or a type would be. */
const AFTER_OWNER = /^(\d|\[AGE:|(ALIAS|ANAME|AWS|AZURE|WINS-?R?|NBSTAT)$)/i;

export function isFromDig(text: string): boolean {
  const start = text.slice(0, START);
  return DIG_COMMENT.test(start) ||
    (PRINTED_RECORD.test(start) && start.split("\n").some((line) => DIG_COMMAND.test(line) && !isZoneText(line)));
}

/** A record with a mistake in it counts too, so that it is reported and not passed over. */
function isZoneText(line: string): boolean {
  if (/^(\s|$|[;")]|\$(?!dig\s)\w)/.test(line)) return true;
  const [first, second = ""] = line.split(/[\s(]+/, 2);
  if (!OWNER.test(first)) return false;
  return first.endsWith(".") || AFTER_OWNER.test(second) || (classCode(second) ?? typeCode(second)) !== undefined;
}

/** Puts spaces in their place, so that all else stays where it is. */
export function withoutPrompts(text: string): string {
  if (!isFromDig(text)) return text;
  return text.split("\n").map((line, i, lines) => {
    const isPrompt = !isZoneText(line) &&
      (PROMPT.test(line) || DIG_COMMAND.test(line) || BARE_PROMPT.test(lines[i + 1] ?? ""));
    return isPrompt ? " ".repeat(line.length) : line;
  }).join("\n");
}
