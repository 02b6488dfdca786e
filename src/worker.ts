/** The module that a server's Worker runs. */
import { adminApi } from "./admin/api.ts";
import { callerPort } from "./runtime/workers.ts";
import { serveCaller } from "./server/worker/worker_link.ts";

serveCaller(callerPort(), adminApi);
