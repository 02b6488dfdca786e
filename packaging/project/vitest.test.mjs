import { test, vi } from "vitest";
import checks from "./checks.cjs";

const ENTRIES = {
  "": () => import("@matchd/core"),
  "/testing": () => import("@matchd/core/testing"),
  "/dns": () => import("@matchd/core/dns"),
};

checks.declare(test, (path) => ENTRIES[path](), () => vi.useFakeTimers({ now: 0 }), () => vi.useRealTimers());
