/** Unlike `instanceof`, this holds for one from another realm. */
export function isRegExp(value: unknown): value is RegExp {
  return typeof value === "object" && Object.prototype.toString.call(value) === "[object RegExp]";
}
