/** A value now, or a promise where something had to be waited for. A local answer is never a promise. */
export type Eventually<T> = T | Promise<T>;

/** Like `then`, but without a promise when the value is already there. */
export function after<T, U>(value: Eventually<T>, next: (value: T) => Eventually<U>): Eventually<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

export function all<T>(values: readonly Eventually<T>[]): Eventually<readonly T[]> {
  return values.some((value) => value instanceof Promise) ? Promise.all(values) : values as readonly T[];
}
