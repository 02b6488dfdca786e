/**
 * One value for the whole process. The package can be loaded twice, by `import` and by `require`, and what
 * concerns the process must not be split between the two.
 */
export function shared<T>(name: string, create: () => T): T {
  return (globalThis as Record<symbol, T>)[Symbol.for(`matchd.${name}`)] ??= create();
}
