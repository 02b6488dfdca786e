/** Starts the page's parts, and keeps them up to date. */
import { call, takeToken } from "./api.ts";
import { element } from "./dom.ts";
import { showOutage, showStatus, type Status } from "./notices.ts";
import { pickOwnQuery, refreshQueries, startQueries, unpick } from "./queries.ts";
import { startAsking } from "./reply.ts";
import { refreshRules, setEditable, startRules } from "./rules.ts";

const MANY_RULES = 2000;
/** Milliseconds between two polls. */
const PAUSE = { usual: 500, manyRules: 5000, afterFailure: 1000 };

async function refreshStatus(): Promise<number> {
  const status = await call<Status>("GET /status");
  await refreshQueries();
  showStatus(status);
  setEditable(status.editable ?? undefined);
  return PAUSE.usual;
}

/** `refresh` gives the pause until its next turn. */
async function poll(refresh: () => Promise<number>): Promise<void> {
  const pause = await refresh().catch((error) => {
    showOutage(error);
    return PAUSE.afterFailure;
  });
  setTimeout(() => poll(refresh), pause);
}

document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target instanceof HTMLInputElement) return;
  event.preventDefault();
  element("filter").focus();
});
globalThis.addEventListener("hashchange", takeToken);
takeToken();
startQueries();
startRules();
startAsking(unpick, pickOwnQuery);
poll(refreshStatus);
poll(async () => await refreshRules() > MANY_RULES ? PAUSE.manyRules : PAUSE.usual);
