import { jest, setSystemTime, test } from "bun:test";
import checks from "./checks.cjs";

function fake() {
  jest.useFakeTimers();
  setSystemTime(new Date(1000));
}

function restore() {
  jest.useRealTimers();
  setSystemTime();
}

checks.declare(test, (path) => import(`@matchd/core${path}`), fake, restore);
