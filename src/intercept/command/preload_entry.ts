/** The program that `matchd run` has Node, Bun and Deno load first. */
import { intercept } from "../interception.ts";
import { mayPreload, type PreloadSettings, targetOf } from "./preload.ts";

const settings = (globalThis as Record<symbol, PreloadSettings | undefined>)[Symbol.for("matchd.preload")];
if (settings && mayPreload()) intercept(targetOf(settings));
