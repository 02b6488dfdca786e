/**
 * The `matchd` command: a DNS server for development and tests.
 *
 * ```sh
 * deno run -A jsr:@matchd/cli start
 * ```
 *
 * @module
 */
import { main } from "@matchd/core/cli";

if (import.meta.main) await main();
