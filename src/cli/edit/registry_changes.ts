/** Adds to and removes from the registry on disk, for the commands and for the page. */
import { utf8 } from "../../dns/bytes.ts";
import type { RuleDefinition } from "../../model/definitions.ts";
import { readFile } from "../../runtime/files.ts";
import { changeFile } from "./change_file.ts";
import type { Addition } from "../../admin/new_rule.ts";
import { RegistryEdit, type Removal } from "./registry_edit.ts";

/** It answers as the built-in rules do. */
const FIRST_REGISTRY = `# The rules of matchd. The first that matches a query's name and type answers it.
version: 1

# No resolver keeps an answer, so an edit shows at once.
ttl: 0

rules:
  # Every other name under test is this machine.
  - match: "*.test"
    respond: [127.0.0.1, "::1"]

  # It has no other records, and is not forwarded.
  - match: "*.test"
    fail: NoError
`;

/** The file's rules before and after. They are the same list if nothing was changed. */
export interface Change {
  readonly before: readonly RuleDefinition[];
  readonly after: readonly RuleDefinition[];
}

function changeRegistry(file: string, absent: string, edit: (registry: RegistryEdit) => RegistryEdit): Promise<Change> {
  return changeFile(file, (content) => {
    const before = RegistryEdit.of(file, content ?? utf8(absent), { readFile });
    const after = edit(before);
    return [after === before ? undefined : after.bytes, { before: before.rules, after: after.rules }];
  });
}

export function addToRegistry(file: string, addition: Addition): Promise<Change> {
  return changeRegistry(file, FIRST_REGISTRY, (registry) => registry.add(addition));
}

export function removeFromRegistry(file: string, removal: Removal): Promise<Change> {
  return changeRegistry(file, "[]", (registry) => registry.remove(removal));
}
