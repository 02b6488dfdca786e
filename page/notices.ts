/** The server's state, a failed reload and the warnings. */
import type { Problem } from "../src/text/problems.ts";
import { reasonOf } from "./api.ts";
import { element, make, setText } from "./dom.ts";

export interface Status {
  readonly warnings: readonly Problem[];
  readonly last_reload_error?: string | null;
  /** The registry that the page may write to. */
  readonly editable?: string | null;
}

let shownWarnings = "";

function showState(text: string, tone: string): void {
  setText("state", text);
  element("state").className = `badge ${tone}`;
  document.title = tone === "good" ? "matchd" : `${text} · matchd`;
}

export function showStatus({ warnings, last_reload_error: failure }: Status): void {
  const count = `${warnings.length} warning${warnings.length === 1 ? "" : "s"}`;
  if (failure) showState("Reload failed", "bad");
  else if (warnings.length > 0) showState(`Live, with ${count}`, "doubtful");
  else showState("Live", "good");
  element("failure").hidden = !failure;
  setText("failure-text", failure ?? "");
  element("warnings").hidden = warnings.length === 0;
  setText("warnings-title", count);
  if (shownWarnings === JSON.stringify(warnings)) return;
  shownWarnings = JSON.stringify(warnings);
  element("warnings-list").replaceChildren(
    ...warnings.map(({ file, line, message }) =>
      make("li", "", make("code", "", line > 0 ? `${file}:${line}` : file), " ", message)
    ),
  );
}

export function showOutage(error: unknown): void {
  const needsToken = !(error instanceof TypeError) && !element("login").hidden;
  showState(needsToken ? "Needs a token" : reasonOf(error), "bad");
}
