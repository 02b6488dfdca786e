/** The list of rules, and adding and removing them. */
import { describeAction } from "../src/server/explain/rule_text.ts";
import type { RuleSummary } from "../src/server/history/rule_summary.ts";
import { call, reasonOf } from "./api.ts";
import { element, longCell, make, passes, setText, shortPath } from "./dom.ts";
import { Rows } from "./rows.ts";

const SHOWN = 200;

let rules: readonly RuleSummary[] = [];
let editable: string | undefined;

const rows = new Rows<RuleSummary>("rules", (rule) => {
  const { id, match, hits, times, source } = rule;
  const remove = Object.assign(make("button", "", "Remove"), { ariaLabel: `Remove rule ${id}, ${match}` });
  remove.addEventListener("click", () => tell(removeRule(rule)));
  return [
    make("td", "note number", String(id)),
    longCell(match, match),
    make("td", "", rule.resource_class?.join(" ") ?? "all"),
    longCell(describeAction(rule), describeAction(rule), "wide"),
    make("td", hits > 0 ? "number" : "note number", times ? `${hits} of ${times}` : String(hits)),
    Object.assign(make("td", "note", source ? shortPath(source) : "no file"), { title: source ?? "" }),
    make("td", "", remove),
  ];
});

function render(): void {
  const found = rules.filter((rule) =>
    passes("rule-filter", [rule.match, rule.resource_class, describeAction(rule), rule.source])
  );
  rows.show(found.slice(0, SHOWN));
  const more = found.length > SHOWN ? `The first ${SHOWN} of ${found.length}.` : "";
  setText("rules-note", rules.length === 0 ? "None yet." : found.length === 0 ? "None passes the filter." : more);
}

/** Gives how many there are. */
export async function refreshRules(): Promise<number> {
  ({ rules } = await call<{ rules: RuleSummary[] }>("GET /rules"));
  render();
  return rules.length;
}

/** Only an answer can be saved. A failure is for trying something out. */
function arrangeForm(): void {
  const answers = element("rule-action").value === "answer";
  element("rule-value").hidden = element("rule-value").disabled = !answers;
  element("saving").hidden = !answers || editable === undefined;
  element("rule-type").placeholder = answers ? "Type" : "All types";
}

export function setEditable(file: string | undefined): void {
  editable = file;
  element("saving").title = file ?? "";
  arrangeForm();
}

async function tell(work: Promise<string>): Promise<void> {
  const [text, tone] = await work.then((text) => [text, "good"], (error) => [reasonOf(error), "bad"]);
  Object.assign(element("outcome"), { textContent: text, className: tone });
  await refreshRules().catch(() => {});
}

async function addRule(): Promise<string> {
  const [name, type] = [element("rule-name").value.trim(), element("rule-type").value.trim() || undefined];
  const [action, value] = [element("rule-action").value, element("rule-value").value.trim()];
  const saves = !element("saving").hidden && element("save").checked;
  const failure = { match: name, resource_class: type, [action === "drop" ? "fault" : "fail"]: action };
  await call(saves ? "POST /registry" : "POST /rules", action === "answer" ? { name, value, type } : failure);
  for (const id of ["rule-name", "rule-type", "rule-value"]) element(id).value = "";
  return saves ? `Saved ${name} in ${editable}.` : `Added ${name} ahead of all other rules, until the server stops.`;
}

function confirmed(question: string): Promise<boolean> {
  const dialog = element<HTMLDialogElement>("confirm");
  setText("confirm-text", question);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true })
  );
}

async function removeRule({ id, match, source }: RuleSummary): Promise<string> {
  if (source === undefined || source.replace(/:\d+$/, "") !== editable) {
    await call(`DELETE /rules/${id}`);
    return source ? `Removed ${match} until the next reload. It is still in ${source}.` : `Removed ${match}.`;
  }
  if (!await confirmed(`Remove the rule for ${match} from ${source}?`)) return "";
  await call(`DELETE /registry?${new URLSearchParams({ rule: String(id), match })}`);
  return `Removed ${match} from ${editable}.`;
}

/** Fills in the form from a query, whose name may hold what `match` would read as a pattern or a wildcard. */
export function draftRule(name: string, type: string, action: string): void {
  const escape = (char: string): string => char.length > 1 ? char : `\\${String(char.charCodeAt(0)).padStart(3, "0")}`;
  element("rule-name").value = name.replace(/\\.|[:,@^$|[\]()?{}*/]/g, escape);
  // An address or an alias tells its own type, and a name fails for a client only if both families do.
  element("rule-type").value = type === "A" || type === "AAAA" ? "" : type;
  element("rule-action").value = action;
  arrangeForm();
  element(action === "answer" ? "rule-value" : "rule-action").focus();
}

export function startRules(): void {
  element("rule-filter").addEventListener("input", render);
  element("rule-action").addEventListener("input", arrangeForm);
  element("add").addEventListener("submit", (event) => {
    event.preventDefault();
    tell(addRule());
  });
}
