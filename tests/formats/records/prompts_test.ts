/** The output of dig, as it is copied from a terminal. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Registry } from "../../../mod.ts";
import { assert, problemsOf, ROOT, test } from "../../support/harness.ts";
import { asker, dataOf, dig, rowsOf, server } from "../../support/wire.ts";

const PASTED = readFileSync(join(ROOT, "tests/samples/reported/dig-with-prompt.txt"), "utf8");

const PROMPTS = [
  "$ ",
  "# ",
  "% ",
  "me@box:~/my app$ ",
  "[root@box ~]# ",
  "(venv) me@box shop % ",
  "bash-5.2$ ",
  "me@box 2026 % ",
  "➜  shop git:(main) ✗ ",
  "~/shop on main (2 ahead\n❯ ",
  "┌──(me㉿box)-[~]\n└─$ ",
  "me@box MINGW64 ~/shop (main)\n$ ",
  "PS C:\\Users\\me> ",
  "C:\\Users\\me>",
];

test("dig-with-prompt.txt is dig output", () => {
  assert.deepEqual(rowsOf(asker(PASTED)("www.shop.example").answers), [["www.shop.example", 60, "A", "192.0.2.1"]]);
  assert.deepEqual(Registry.parse(PASTED).warnings, []);
});

test("prompts before, between and after replies, bare answers or a transfer are passed over", async (defer) => {
  const text = '@ SOA ns ops 1 2 3 4 5\n@ NS ns\nns A 10.0.0.1\ndig TXT "$ dig a" "5 % off"';
  const { port } = await server(defer, [{ zone: "app.test", text, allow_transfer: "127.0.0.1" }]);
  const questions = [["ns.app.test", "A"], ["dig.app.test", "TXT"]];
  for (const options of [[], ["+multiline"], ["+noall", "+answer"], ["axfr"]]) {
    const commands = options[0] === "axfr" ? [["app.test", "axfr"]] : questions.map((words) => [...options, ...words]);
    const outputs = await Promise.all(commands.map((words) => dig(port, ...words)));
    for (const prompt of PROMPTS) {
      const pasted = commands.map((words, i) => `${prompt}dig ${words.join(" ")}\n${outputs[i]}`).join("") + prompt;
      const ask = asker(pasted);
      const answers = questions.map((words) => dataOf(ask(...words)));
      assert.deepEqual(answers, [["10.0.0.1"], [["$ dig a", "5 % off"]]], pasted);
    }
  }
}, ["dig"]);

test("a bad record beside a prompt is reported at its own line, and so is a line that is no prompt", () => {
  for (const line of ["a.shop.example. 60 IN AA 192.0.2.2", "a.shop.example. AA 192.0.2.2", "some words\n"]) {
    assert.deepEqual(problemsOf(() => Registry.parse(`${PASTED}${line}\n$ exit\n`)).map(({ line }) => line), [13]);
  }
});

test("a file that only mentions dig means what it did", () => {
  for (
    const text of [
      "# $ dig a.test\nrules: [{ match: a.test, respond: 10.0.0.1 }] # dig a.test\n",
      "# dig a.test\n10.0.0.1 a.test dig\n",
      "; <<>> DiG 9 <<>>\n$ORIGIN test.\ndig A 10.0.0.1 ; $ dig\n$GENERATE 1-2 n$ A 10.0.0.$\na CNAME dig\n",
      "$ORIGIN test.\nb.test. 60 IN A 10.0.0.1\ndig ALIAS b\na CNAME dig\n",
    ]
  ) assert.equal(dataOf(asker(text)("a.test")).at(-1), "10.0.0.1", text);
});
