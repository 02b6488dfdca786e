const { declare } = require("./checks.cjs");

declare(
  test,
  (path) => require(`@matchd/core${path}`),
  () => jest.useFakeTimers({ now: 0 }),
  () => jest.useRealTimers(),
);
