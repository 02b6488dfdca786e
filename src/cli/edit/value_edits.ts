/** Changes to the values of one rule, which stays where it is. */
import { isBytes } from "../../dns/bytes.ts";
import { ADDRESS_TYPES, TYPE } from "../../dns/protocol.ts";
import { printData } from "../../dns/records/data.ts";
import { RECORD_TYPES } from "../../dns/records/table.ts";
import type { Path, YamlEditor } from "../../formats/edit/yaml_editor.ts";
import type { Value } from "../../formats/edit/print_value.ts";
import type { Tree } from "../../formats/tree/tree.ts";
import type { RecordDefinition } from "../../model/definitions.ts";
import { keyword } from "../../text/choice.ts";

/** One value under `respond`, and the record that it gives. */
export interface Response {
  readonly path: Path;
  readonly tree: Tree;
  readonly record: RecordDefinition;
}

export function indexOfKey(tree: Tree, key: string): number {
  return tree.kind === "map" ? tree.pairs.findLastIndex((pair) => keyword(pair.key.text) === key) : -1;
}

/** Where a new value can go: in the place of a bare one, or of an address that has only a TTL or its type beside it. */
export function slotOf({ path, tree, record }: Response): Path | undefined {
  if (tree.kind === "scalar") return path;
  const isAddress = tree.kind === "map" && ADDRESS_TYPES.includes(record.type) &&
    tree.pairs.every(({ key }) => ["ip", "data", "ttl", "resource_class"].includes(keyword(key.text)));
  return isAddress ? [...path, Math.max(indexOfKey(tree, "ip"), indexOfKey(tree, "data"))] : undefined;
}

/** The key under which a mapping holds what a bare value of this type would say. */
export function keyForBare(type: number): string {
  const fields = RECORD_TYPES.get(type)?.fields ?? [];
  const isText = fields.length === 1 && ["text", "texts"].includes(fields[0].kind.form ?? "");
  return isText || type === TYPE.CNAME || ADDRESS_TYPES.includes(type) ? fields[0].name : "data";
}

function valueOf(tree: Tree): Value {
  if (tree.kind === "list") return tree.items.map(valueOf);
  if (tree.kind === "map") return Object.fromEntries(tree.pairs.map(({ key, value }) => [key.text, valueOf(value)]));
  const text = tree.kind === "scalar" ? tree.text : "";
  return tree.kind === "scalar" && tree.plain && /^(0|[1-9]\d{0,9})$/.test(text) ? Number(text) : text;
}

/** Puts `value` after the last of a rule's values. One that stands alone becomes a list. */
export function withLastValue(editor: YamlEditor, responses: readonly Response[], value: Value): YamlEditor {
  const [{ path, tree }] = responses;
  const parent = path.slice(0, -1);
  return editor.nodeAt(parent).kind === "list"
    ? editor.insert(parent, responses.length, value)
    : editor.replace(path, [valueOf(tree), value]);
}

export function withValueTtl(editor: YamlEditor, { path, tree, record }: Response, ttl: number): YamlEditor {
  const { type, data } = record;
  if (record.ttl === ttl) return editor;
  if (tree.kind === "map") {
    const index = indexOfKey(tree, "ttl");
    return index < 0 ? editor.addPair(path, "ttl", ttl) : editor.replace([...path, index], ttl);
  }
  // A records map has a short form of MX, which is no zone text.
  const isShort = type === TYPE.MX && tree.kind === "scalar" && !/\s/.test(tree.text) && isBytes(data);
  return editor.replace(path, { [keyForBare(type)]: isShort ? printData(type, data) : valueOf(tree), ttl });
}
