// A helper in CommonJS and a test that is an ES module, in one process.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { serve } from "@matchd/core";
import { closeAllMocks, mockDns, runningMocks } from "@matchd/core/testing";

const require = createRequire(import.meta.url);
const required = require("@matchd/core/testing");
assert.notEqual(required.mockDns, mockDns);
const mocks = [await mockDns(), await required.mockDns()];
assert.deepEqual([runningMocks(), required.runningMocks()], [mocks, mocks]);
await closeAllMocks();
assert.deepEqual(required.runningMocks(), []);
await (await serve({ registry: new (require("@matchd/core").Registry)(), listen: "127.0.0.1:0" })).close();
console.log("done");
