// This file is bundled into the program that `matchd run` has Node and Bun load first, with SETTINGS defined above it.
import { mayPreload, targetOf } from "../../src/intercept/command/preload.ts";
import { intercept } from "../../src/intercept/interception.ts";

if (mayPreload()) intercept(targetOf(SETTINGS));
