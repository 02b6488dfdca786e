// For `require("buffer")` in a library, which an ES module cannot call.
export { Buffer } from "node:buffer";
