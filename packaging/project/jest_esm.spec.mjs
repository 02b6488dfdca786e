import { jest } from "@jest/globals";
import checks from "./checks.cjs";

checks.declare(
  test,
  (path) => import(`@matchd/core${path}`),
  () => jest.useFakeTimers({ now: 0 }),
  () => jest.useRealTimers(),
);
