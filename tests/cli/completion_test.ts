import { writeFileSync } from "node:fs";
import { COMMANDS } from "../../src/cli/dispatch.ts";
import { assert, output, test } from "../support/harness.ts";
import { cliOn } from "../support/runtimes.ts";

/** What is typed, and what the line holds after one Tab. */
const CASES = [
  ["matchd unl", "matchd unlink"],
  ["matchd config s", "matchd config setup"],
  ["matchd help wat", "matchd help watch"],
  ["matchd completion z", "matchd completion zsh"],
  ["matchd start --fore", "matchd start --foreground"],
  ["matchd -c own.yml list --js", "matchd -c own.yml list --json"],
  ["matchd explain a.test --transport ud", "matchd explain a.test --transport udp"],
  ["matchd start --log-format=j", "matchd start --log-format=json"],
  ["matchd start --registry ow", "matchd start --registry own.yml"],
  ["matchd link two", "matchd link two words.yml"],
  ["matchd watch --js", "matchd watch --json"],
  ["matchd watch a.test --js", "matchd watch a.test --json"],
  ["matchd add ow", "matchd add ow"],
];

/** Types each line and a Tab into a real shell on a terminal, where `matchd` notes its arguments. */
const TYPIST = `
import os, pty, sys, time
pid, terminal = pty.fork()
if pid == 0: os.execvp("sh", ["sh", "-c", "exec " + sys.argv[1]])
os.set_blocking(terminal, False)
for count, keys in enumerate(sys.argv[2:], 1):
    os.write(terminal, keys.encode() + b"\\r")
    while not os.path.exists("ran") or open("ran").read().count("\\n") < count:
        try: os.read(terminal, 65536)
        except BlockingIOError: time.sleep(0.01)
os.kill(pid, 9)
print(open("ran").read(), end="")`;

const SHELLS = {
  bash: ["bash --norc -i", "source script"],
  zsh: ["zsh -f -i", "autoload compinit; compinit -u -D; source script"],
  fish: ["fish --no-config -i", "source script"],
};

for (const [shell, [command, load]] of Object.entries(SHELLS)) {
  test(`${shell} completes commands, flags, choices and files`, async (defer) => {
    const { matchd, home, path } = cliOn(defer, undefined, { "own.yml": "", "two words.yml": "" });
    const { stdout: script } = await matchd("completion", shell);
    for (const name of Object.keys(COMMANDS)) assert.ok(script.includes(name.split(" ")[0]), name);
    writeFileSync(path("script"), script);
    writeFileSync(path("matchd"), '#!/bin/sh\necho matchd "$@" >> ran\n', { mode: 0o755 });
    const typed = [`${load}; matchd loaded`, ...CASES.map(([keys]) => `${keys}\t`)];
    const ran = await output(["python3", "-c", TYPIST, command, ...typed], {
      cwd: home,
      env: { HOME: home, PATH: `${home}:/usr/bin:/bin`, TERM: "dumb" },
    });
    assert.deepEqual(ran.trim().split("\n").slice(1), CASES.map(([, line]) => line));
  }, [shell, "python3"]);
}
