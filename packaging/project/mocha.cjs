const sinon = require("sinon");
const { declare } = require("./checks.cjs");

// Node's own sockets wait on nextTick.
const fake = () => sinon.useFakeTimers({ now: 0, toNotFake: ["nextTick"] });

declare(it, (path) => require(`@matchd/core${path}`), fake, () => sinon.restore());
