import { join, sep } from "node:path";
import { parseAddition } from "../../../admin/new_rule.ts";
import type { Definitions } from "../../../model/definitions.ts";
import { printMatch } from "../../../model/match.ts";
import { withRuleWarnings } from "../../../rules/registry_warnings.ts";
import { printable } from "../../../text/errors.ts";
import type { Problem } from "../../../text/problems.ts";
import { printWarning } from "../../../text/warnings.ts";
import { asUsage, type Command, EXIT } from "../../command.ts";
import { makeDotDir } from "../../daemon/dot_dir.ts";
import { addToRegistry } from "../../edit/registry_changes.ts";
import { complain, say } from "../../output.ts";
import { filesAhead, reloadServer, ruleAhead, TARGET_FLAGS, targetOf, valuesFor, valuesGone } from "./target.ts";

/** A warning that was there before may have other numbers now. */
function newWarnings(before: Definitions, after: Definitions): Problem[] {
  const gist = ({ message }: Problem): string => message.replace(/(rule |:)\d+/gi, "");
  const known = new Set(withRuleWarnings(before).warnings!.map(gist));
  return withRuleWarnings(after).warnings!.filter((warning) => !known.has(gist(warning)));
}

export const add: Command = {
  summary: "Write a rule into the registry, and serve it. An address or a name needs no type",
  operands: "NAME VALUE [TYPE]",
  flags: TARGET_FLAGS,
  example: "matchd add db.test 10.0.0.5",
  async run(invocation) {
    const [name, value, typeText] = invocation.operands;
    const addition = asUsage(() => parseAddition(name, value, typeText));
    const { match } = addition;
    const target = await targetOf(invocation);
    if (target.file.startsWith(join(target.dotDir, sep))) makeDotDir(target.dotDir);
    const { before, after } = await addToRegistry(target.file, addition, target.isUsual);
    const values = valuesFor(match, after);
    const gone = valuesGone(match, { before, after });
    say(printable(`${printMatch(match)} has ${values.join(", ")} in ${target.file}`));
    if (gone.length > 0) say(printable(`That replaces ${gone.join(", ")}`));
    for (const warning of newWarnings(before, after)) complain(printWarning(warning));

    const server = await reloadServer(target.dotDir, target.server);
    if (!server) return EXIT.OK;
    const files = filesAhead(target.file, server);
    if (!files) {
      complain('warning: The server does not read that file: use "matchd link" for it');
      return EXIT.OK;
    }
    const ahead = await ruleAhead(target.dotDir, files, addition);
    if (ahead) {
      complain(printable(`warning: It is hidden until you unlink or remove a rule that comes first: ${ahead}`));
    }
    return EXIT.OK;
  },
};
