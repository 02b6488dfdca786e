// This file is bundled into the Worker's program, which gets the texts from its caller.
import { useTexts } from "./texts.mjs";

useTexts(givenTexts);
