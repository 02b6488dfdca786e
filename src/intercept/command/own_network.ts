/** A command in Linux namespaces of its own, where the server is the only name server and little else can be reached. */
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { DNS_PORT, type Endpoint } from "../../model/endpoint.ts";
import { shellWord } from "../../text/shell_word.ts";
import { type Doors, openDoors } from "./doors.ts";
import { type LaunchPlan, withoutProxies } from "./launch_plan.ts";
import type { Environment } from "./outer_proxy.ts";

/** Holds the `Doors` as JSON, in the process that serves them inside. */
export const INSIDE_VARIABLE = "MATCHD_INSIDE";

const PACKAGES = { unshare: "util-linux", setpriv: "util-linux", mount: "mount", ip: "iproute2" } as const;
type Tool = keyof typeof PACKAGES;

export interface OwnNetwork {
  readonly server: Endpoint;
  readonly ports: readonly number[];
  readonly environment: Environment;
  readonly scratch: string;
  /** The command that calls `serveInside` when it finds `INSIDE_VARIABLE`. */
  readonly helper: readonly string[];
}

function findTools(path = ""): Record<Tool, string> {
  const folders = [
    ...path.split(delimiter).filter((folder) => folder.startsWith("/")),
    "/usr/sbin",
    "/sbin",
    "/usr/bin",
    "/bin",
  ];
  const found = Object.entries(PACKAGES).map(([tool, source]) => {
    const file = folders.map((folder) => join(folder, tool)).find((file) =>
      existsSync(file) && statSync(file).isFile()
    );
    if (!file) {
      throw new Error(`--isolate needs the program ${tool}: install the package ${source}, or leave out --isolate`);
    }
    return [tool, file];
  });
  return Object.fromEntries(found);
}

function setting(name: string): string | undefined {
  const file = `/proc/sys/${name.replace(".", "/")}`;
  return existsSync(file) ? readFileSync(file, "latin1").trim() : undefined;
}

function whyForbidden(): string {
  const cures = [
    ["kernel.apparmor_restrict_unprivileged_userns", "1", "0"],
    ["kernel.unprivileged_userns_clone", "0", "1"],
    ["user.max_user_namespaces", "0", "10000"],
  ];
  const [name, , cure] = cures.find(([name, forbidding]) => setting(name) === forbidding) ?? [];
  return name
    ? `this system forbids user namespaces: run "sudo sysctl ${name}=${cure}"`
    : "its namespaces could not be set up: it needs util-linux 2.35, and in Docker --security-opt seccomp=unconfined and apparmor=unconfined";
}

/** Writes the files that stand in for the machine's, and gives the arguments of each `mount`. */
function mountsIn(folder: string): string[][] {
  const replacing = (file: string, text: string): string[] => {
    const own = join(folder, file.replaceAll("/", "_"));
    writeFileSync(own, text);
    return ["--bind", own, file];
  };
  const mounts = [replacing("/etc/resolv.conf", "nameserver 127.0.0.1\nsearch .\noptions edns0\n")];
  // nscd, systemd-resolved and Avahi would answer from outside, through sockets of their own.
  const switches = "/etc/nsswitch.conf";
  if (existsSync(switches)) {
    mounts.push(replacing(switches, readFileSync(switches, "utf8").replace(/^hosts:.*/m, "hosts: files dns")));
  }
  if (existsSync("/var/run/nscd")) mounts.push(["-t", "tmpfs", "none", "/var/run/nscd"]);
  return mounts;
}

export async function inOwnNetwork(command: readonly string[], options: OwnNetwork): Promise<LaunchPlan> {
  if (process.platform !== "linux") throw new Error("--isolate needs Linux: leave it out, or run this in a container");
  const { server, ports, environment, scratch, helper } = options;
  const tools = findTools(environment.PATH);
  const doors: Doors = { folder: join(scratch, "doors"), ports };
  mkdirSync(doors.folder, { mode: 0o700 });
  const line = (...words: string[]): string => words.map(shellWord).join(" ");
  // The helper is left to itself, so that the command takes the shell's place and is this process's own child.
  const script = [
    line(tools.ip, "link", "set", "lo", "up"),
    // Under AI_ADDRCONFIG, glibc looks up only the families in which it sees an address besides 127.0.0.1 and ::1.
    line(tools.ip, "address", "add", "127.255.255.254/8", "dev", "lo"),
    `{ ${line(tools.ip, "address", "add", "fe80::1/64", "dev", "lo")} 2>/dev/null || true; }`,
    ...mountsIn(doors.folder).map((args) => line(tools.mount, ...args)),
    `(${INSIDE_VARIABLE}=${shellWord(JSON.stringify(doors))} NODE_OPTIONS= BUN_OPTIONS= ${
      line(...helper)
    } </dev/null &) | read -r ready`,
    `exec ${line(tools.setpriv, "--inh-caps=-all", "--ambient-caps=-all", "--")} "$@"`,
  ].join(" &&\n");
  let isSetUp = false;
  const close = await openDoors(doors, server, () => isSetUp = true);
  return {
    command: [
      tools.unshare,
      "--user",
      "--map-current-user",
      "--keep-caps",
      "--net",
      "--mount",
      "/bin/sh",
      "-c",
      script,
      "matchd",
      ...command,
    ],
    environment: { ...withoutProxies(environment), MATCHD_ADDRESS: `127.0.0.1:${DNS_PORT}` },
    failure: () => isSetUp ? undefined : `The command was not run, because ${whyForbidden()}, or leave out --isolate`,
    close: () => Promise.resolve(close()),
  };
}
