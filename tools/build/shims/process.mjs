// Importing node:process would open the standard streams, and under Jest would miss the test's own copy.
export default globalThis.process;
