/** What `add` and `remove` change in a registry. Nothing here writes a file. */
import {
  type Addition,
  HTTP_PORT,
  isSameMatch,
  rivalsOf,
  ruleFor,
  typesToMatch,
  wouldHide,
} from "../../admin/new_rule.ts";
import {
  holdsValuesOf,
  identityOf,
  isTheValue,
  lastingRule,
  type OneValue,
  recordsOf,
  valuesIn,
} from "../../admin/values.ts";
import { ADDRESS_TYPES, TYPE } from "../../dns/protocol.ts";
import { typeName } from "../../dns/records/table.ts";
import { spliced } from "../../formats/edit/saved_file.ts";
import { insertion } from "../../formats/edit/splices.ts";
import { type Path, YamlEditor } from "../../formats/edit/yaml_editor.ts";
import { kindOf } from "../../formats/file_kind.ts";
import { registryTop } from "../../formats/registry/registry_tree.ts";
import { readRegistryFile } from "../../formats/registry_file.ts";
import type { ReadOptions } from "../../formats/tree/reader.ts";
import { isNull, itemsOf, type Tree, valueAt } from "../../formats/tree/tree.ts";
import {
  defineRule,
  type Definitions,
  type Match,
  NOWHERE,
  type Place,
  portsOf,
  type RuleDefinition,
} from "../../model/definitions.ts";
import { DefinitionError, unusableFile } from "../../text/problems.ts";
import { sourceOf } from "../../text/text_file.ts";
import { indexOfKey, keyForBare, type Response, slotOf, withLastValue, withValueTtl } from "./value_edits.ts";

/** Beside the key `rules`, when it is added to a registry that had only `records`. */
const RULES_COMMENT = "These are tried before the records.";

/** Which rules to take out. */
export interface Removal {
  readonly match: Match;
  /** Only the values of this type. */
  readonly type?: number;
  /** Only this value. */
  readonly value?: string;
  /** Only the rule that starts here, which may then be of any kind. */
  readonly place?: Place;
}

/** A rule and where it is written: as an item of `rules`, or as a type under a name in `records`. */
interface Written {
  readonly rule: RuleDefinition;
  readonly path: Path;
  readonly isRecord: boolean;
}

function isAt(a: Place, b: Place): boolean {
  return a.line === b.line && a.column === b.column;
}

function refuse({ file, line, column }: Place, message: string): never {
  throw new DefinitionError([{ file, line, column, message }]);
}

/** Whether it is for just this name, with no condition. Other rules are the user's own work, and are left alone. */
function isPlainFor(match: Match, rule: RuleDefinition): boolean {
  return rule.extras === undefined && isSameMatch(rule.match, match);
}

/** One state of a registry that loads. A change gives the next, or throws a `DefinitionError`. */
export class RegistryEdit {
  readonly definitions: Definitions;
  readonly #editor: YamlEditor;
  readonly #options: ReadOptions;

  private constructor(definitions: Definitions, editor: YamlEditor, options: ReadOptions) {
    this.definitions = definitions;
    this.#editor = editor;
    this.#options = options;
  }

  static of(file: string, bytes: Uint8Array, options: ReadOptions = {}): RegistryEdit {
    const source = sourceOf(file, bytes);
    const definitions = readRegistryFile(source, options);
    if (definitions.format !== "registry") {
      throw unusableFile(
        file,
        `Only YAML and JSON can be edited, and this is read as "${definitions.format}": edit it by hand`,
      );
    }
    // A file of only comments needs a list to add to.
    const { length } = source.text;
    const withList = kindOf(source.text) === "comments"
      ? spliced(bytes, insertion(length, source.text.endsWith("\n") ? "rules:\n" : "\nrules:"))
      : bytes;
    return new RegistryEdit(definitions, new YamlEditor(file, withList), options);
  }

  get rules(): readonly RuleDefinition[] {
    return this.definitions.rules;
  }

  get bytes(): Uint8Array {
    return this.#editor.bytes;
  }

  #then(editor: YamlEditor): RegistryEdit {
    if (editor === this.#editor) return this;
    return new RegistryEdit(readRegistryFile(editor.source, this.#options), editor, this.#options);
  }

  get #top(): Path {
    return registryTop(this.#editor.tree) === this.#editor.tree ? [] : [0];
  }

  #pathOfKey(key: "rules" | "records"): Path | undefined {
    const top = this.#editor.nodeAt(this.#top);
    if (top.kind === "list") return key === "rules" ? [] : undefined;
    return indexOfKey(top, key) < 0 ? undefined : [...this.#top, indexOfKey(top, key)];
  }

  /** The rules that pass `test`, in the order in which they are tried. */
  #written(test: (rule: RuleDefinition) => boolean): Written[] {
    const editor = this.#editor;
    const [rulesPath, recordsPath] = [this.#pathOfKey("rules"), this.#pathOfKey("records")];
    const list = rulesPath && editor.nodeAt(rulesPath);
    if (list?.kind === "map") editor.refuse(list, 'The one rule here is not in a list: put "- " before it');
    const count = list?.kind === "list" ? list.items.length : 0;
    return this.rules.flatMap((rule, i): Written[] => {
      if (!test(rule)) return [];
      if (i < count) return [{ rule, path: [...rulesPath!, i], isRecord: false }];
      return [{
        rule,
        path: [...recordsPath!, ...this.#placeInRecords(rule, editor.nodeAt(recordsPath!))],
        isRecord: true,
      }];
    });
  }

  #placeInRecords(rule: RuleDefinition, records: Tree): Path {
    const isThere = (at: number): boolean => isAt(rule, this.#editor.source.place(at));
    const paths = (records.kind === "map" ? records.pairs : []).flatMap(({ value }, name) =>
      (value.kind === "map" ? value.pairs : []).flatMap(({ key }, type) => isThere(key.at) ? [[name, type]] : [])
    );
    if (paths.length === 1) return paths[0];
    this.#editor.refuse(records, "Several names here share their records through an anchor: edit the file by hand");
  }

  /** Undefined unless each value gives one record. */
  #responses({ rule, path, isRecord }: Written): Response[] | undefined {
    const index = indexOfKey(this.#editor.nodeAt(path), "respond");
    if (!isRecord && index < 0) return undefined;
    const valuesPath = isRecord ? path : [...path, index];
    const [values, records] = [this.#editor.nodeAt(valuesPath), recordsOf(rule)];
    if (itemsOf(values).length !== records.length) return undefined;
    return itemsOf(values).map((tree, i) => ({
      path: values.kind === "list" ? [...valuesPath, i] : valuesPath,
      tree,
      record: records[i],
    }));
  }

  #withoutValues(responses: readonly Response[], editor = this.#editor): YamlEditor {
    return responses.reduceRight((editor, { path }) => editor.remove(path), editor);
  }

  #withoutRule({ path, isRecord }: Written): YamlEditor {
    const parent = path.slice(0, -1);
    const siblings = this.#editor.nodeAt(parent);
    const types = siblings.kind === "map" ? siblings.pairs.length - Number(indexOfKey(siblings, "ports") >= 0) : 0;
    if (isRecord) return this.#editor.remove(types === 1 ? parent : path);
    const editor = this.#editor.remove(path);
    return this.#pathOfKey("records") ? editor.withoutAddedKey(parent, RULES_COMMENT) : editor;
  }

  #without(written: Written, type: number | undefined): RegistryEdit {
    if (type === undefined || recordsOf(written.rule).every((record) => record.type === type)) {
      return this.#then(this.#withoutRule(written));
    }
    return this.#then(this.#withoutValues(this.#eachValue(written).filter(({ record }) => record.type === type)));
  }

  #eachValue(written: Written): Response[] {
    return this.#responses(written) ??
      this.#editor.refuse(this.#editor.nodeAt(written.path), "This rule gives several types at once: edit it by hand");
  }

  #withoutValue(value: OneValue): RegistryEdit {
    const found = this.#written((rule) =>
      holdsValuesOf(value.match, rule) && recordsOf(rule).some((record) => isTheValue(value, record))
    ).at(-1);
    if (!found) return this;
    const rest = recordsOf(found.rule).filter((record) => !isTheValue(value, record));
    if (rest.length === 0) return this.#then(this.#withoutRule(found)).#withoutValue(value);
    const next = this.#then(this.#withoutValues(this.#eachValue(found).filter(({ record }) => !rest.includes(record))));
    // In a records map, an MX without a priority takes it from its place in the list.
    if (
      String(recordsOf(next.rules[this.rules.indexOf(found.rule)]).map(identityOf)) !== String(rest.map(identityOf))
    ) {
      refuse(found.rule, "The other values here depend on their place in the list: edit the file by hand");
    }
    return next.#withoutValue(value);
  }

  /** Gives itself if there was nothing to remove. */
  remove({ match, type, value, place }: Removal): RegistryEdit {
    if (value !== undefined) return this.#withoutValue({ match, type, value });
    // The last goes first, which undoes a run of additions byte for byte.
    const found = this.#written((rule) =>
      isSameMatch(rule.match, match) && (place ? isAt(rule, place) : isPlainFor(match, rule)) &&
      (type === undefined || recordsOf(rule).some((record) => record.type === type))
    ).at(place ? 0 : -1);
    if (!found) return this;
    const next = this.#without(found, type);
    return place ? next : next.remove({ match, type });
  }

  /** Changes the values of the rule that answers this name and type now, if it is one where a bare value fits. */
  #addInPlace({ match, value, type }: Addition): YamlEditor | undefined {
    const [first] = this.#written((rule) => wouldHide(rule, match, [type]));
    const responses = first && isPlainFor(match, first.rule) ? this.#responses(first) : undefined;
    const own = responses?.filter(({ record }) => record.type === type) ?? [];
    if (!responses?.length || !own.every(slotOf)) return undefined;
    if (own.length > 0) return this.#withoutValues(own.slice(1)).replace(slotOf(own[0])!, value);
    const listPath = responses[0].path.slice(0, -1);
    const isListOfAddresses = this.#editor.nodeAt(listPath).kind === "list" &&
      first.rule.types!.length === 2 && ADDRESS_TYPES.every((type) => first.rule.types!.includes(type));
    return isListOfAddresses ? this.#editor.insert(listPath, responses.length, value) : undefined;
  }

  /** Among the rules, a wildcard or a pattern would hide the records that are more specific than it is. */
  #addToRecords(addition: Addition): YamlEditor | undefined {
    const { name, match, value, type } = addition;
    if (match.kind === "exact" || !this.#pathOfKey("records")) return undefined;
    const types = typesToMatch(addition, this.rules);
    const added = defineRule(NOWHERE, match, types, { kind: "respond", records: [] });
    const isMoreSpecific = (rule: RuleDefinition): boolean =>
      rule.match.kind !== "pattern" && !isSameMatch(rule.match, match) &&
      wouldHide(added, rule.match, rule.types ?? types);
    const isHidden = this.#written((rule) => wouldHide(rule, match, [type])).some(({ isRecord }) => !isRecord);
    if (isHidden || !this.#written(isMoreSpecific).some(({ isRecord }) => isRecord)) return undefined;
    const [key, sibling] = [
      typeName(type).toLowerCase(),
      this.#written((rule) => isSameMatch(rule.match, match)).find(({ isRecord }) => isRecord),
    ];
    return sibling
      ? this.#editor.addPair(sibling.path.slice(0, -1), key, value)
      : this.#editor.addPair(this.#pathOfKey("records")!, name, { [key]: value });
  }

  #insert(addition: Addition): RegistryEdit {
    const inRecords = this.#addToRecords(addition);
    if (inRecords) return this.#then(inRecords);
    const path = this.#pathOfKey("rules");
    if (!path) return this.#then(this.#editor.addKey(this.#top, "rules", RULES_COMMENT)).#insert(addition);
    const list = this.#editor.nodeAt(path);
    if (list.kind === "scalar" && list.text !== "") this.#editor.refuse(list, 'This is no list: write "rules: []"');
    const types = typesToMatch(addition, this.rules);
    const count = isNull(list) ? 0 : itemsOf(list).length;
    const hider = this.rules.slice(0, count).findIndex((rule) => wouldHide(rule, addition.match, types));
    return this.#then(this.#editor.insert(path, hider < 0 ? count : hider, ruleFor(addition, types)));
  }

  /** The name's values of this type give way. So do its addresses to an alias, and its alias to an address. */
  #replace(addition: Addition): RegistryEdit {
    const { match, type } = addition;
    const cleared = rivalsOf(type).reduce<RegistryEdit>((edit, rival) => edit.remove({ match, type: rival }), this);
    // An alias that is there may match too few types, so it is written anew.
    const inPlace = type === TYPE.CNAME ? undefined : cleared.#addInPlace(addition);
    return inPlace ? cleared.#then(inPlace) : cleared.remove({ match, type }).#insert(addition);
  }

  /** The rule that gives the name its values of this type, if it has any. */
  #holder({ match, type }: Addition): Written | undefined {
    const rule = lastingRule(this.rules, match, type);
    if (!rule || valuesIn(rule, match, type).length === 0) return undefined;
    if (rule.action?.kind !== "respond" || rule.action.recorded) {
      const where = rule.action?.kind === "zone" ? "zone" : "recording";
      refuse(rule, `A rule would hide the name's ${typeName(type)} records in this ${where}: add the value there`);
    }
    return this.#written((other) => other === rule)[0];
  }

  #append(addition: Addition): RegistryEdit {
    const { match, type, value, record } = addition;
    const holder = this.#holder(addition);
    if (!holder) {
      const types = [type, ...rivalsOf(type)];
      const lost = this.rules.find((rule) =>
        isPlainFor(match, rule) && recordsOf(rule).some((old) => types.includes(old.type))
      );
      if (lost) refuse(lost, "This is an alias, or is hidden, so no value can join it: do not append");
      return this.#replace(addition);
    }
    const kept = valuesIn(holder.rule, match, type);
    if (kept.some((old) => identityOf(old) === identityOf(record))) return this;
    const types = holder.isRecord || valueAt(this.#editor.nodeAt(holder.path), "resource_class")
      ? holder.rule.types!
      : [];
    const isToldByRule = ADDRESS_TYPES.includes(type)
      ? types.every((other) => ADDRESS_TYPES.includes(other))
      : types.length === 1;
    const item = isToldByRule ? value : { resource_class: typeName(type), [keyForBare(type)]: value };
    return this.#then(withLastValue(this.#editor, this.#eachValue(holder), item)).#withTtl(addition, kept[0].ttl);
  }

  /** The records of a set have one TTL (RFC 2181 section 5.2). */
  #withTtl(addition: Addition, ttl: number | undefined): RegistryEdit {
    const holder = ttl === undefined ? undefined : this.#holder(addition);
    if (!holder) return this;
    const values = valuesIn(holder.rule, addition.match, addition.type);
    const own = this.#eachValue(holder).filter(({ record }) => values.includes(record));
    return this.#then(own.reduceRight((editor, response) => withValueTtl(editor, response, ttl!), this.#editor));
  }

  /** The name's other ports stay, and so do all of them when it is given an address without one. */
  #withPort(addition: Addition): RegistryEdit {
    const [editor, { port }] = [this.#editor, addition];
    const holder = port === undefined ? undefined : this.#holder(addition);
    if (!holder || portsOf(holder.rule)?.get(HTTP_PORT) === port) return this;
    const owner = holder.isRecord ? holder.path.slice(0, -1) : holder.path;
    const index = indexOfKey(editor.nodeAt(owner), "ports");
    if (index < 0) return this.#then(editor.addPair(owner, "ports", { [HTTP_PORT]: port! }));
    const [path, key] = [[...owner, index], String(HTTP_PORT)];
    const at = indexOfKey(editor.nodeAt(path), key);
    return this.#then(at < 0 ? editor.addPair(path, key, port!) : editor.replace([...path, at], port!));
  }

  add(addition: Addition): RegistryEdit {
    const added = addition.appends ? this.#append(addition) : this.#replace(addition);
    return added.#withTtl(addition, addition.ttl).#withPort(addition);
  }
}
