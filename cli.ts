#!/usr/bin/env node
import { main } from "./src/cli/mod.ts";

main();
