import { mock, test } from "node:test";
import checks from "./checks.cjs";

checks.declare(
  test,
  (path) => import(`@matchd/core${path}`),
  () => mock.timers.enable({ now: 0 }),
  () => mock.timers.reset(),
);
