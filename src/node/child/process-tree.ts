import { type ChildProcess, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { attempt } from '../../util/promises.js';
import { within } from '../../util/timers.js';

/** Windows has neither process groups nor signals that a program could heed, and `taskkill` walks the tree instead. */
export const isWindows = process.platform === 'win32';

/** How long a process that has been killed may take to go, in ms, however short the grace. */
export const DYING_MS = 2000;
/** Only the child itself announces its exit, so the rest of its tree is looked for this often, in ms. */
export const POLL_MS = 20;
/** The exit code of `taskkill` for a process that has just ended by itself. */
const NO_SUCH_PROCESS = 128;

interface Row {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
}

/** The row of a process, unless it has ended. A zombie has, even if nothing ever reaps it. */
function rowOf(pid: string): Row[] {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  if (stat === undefined) return [];
  const [state, parent, group] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return state === 'Z' ? [] : [{ pid: Number(pid), parent: Number(parent), group: Number(group) }];
}

/** The living processes, where `/proc` lists them. */
function livingProcesses(): Row[] | undefined {
  const names = process.platform === 'linux' ? attempt(() => readdirSync('/proc')) : undefined;
  return names?.filter((name) => /^\d+$/.test(name)).flatMap(rowOf);
}

/** Sends a signal to a process, or with a negative id to a group. Returns whether there was one to receive it. */
function send(id: number, signal: NodeJS.Signals | 0): boolean {
  return attempt(() => process.kill(id, signal)) ?? false;
}

/** Whether a child has started, and Node has not seen it exit. */
export function isRunning({ pid, exitCode, signalCode }: ChildProcess): boolean {
  return pid !== undefined && exitCode === null && signalCode === null;
}

/** Ends a process of Windows and its descendants. Returns why it could not, if so. */
function taskkill(pid: number): string | undefined {
  // It is run by its full path, since the PATH may lack it, and the working directory is searched first.
  const program = join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'taskkill.exe');
  const { error, status, stderr } = spawnSync(program, ['/pid', String(pid), '/T', '/F'], { windowsHide: true });
  if (error) return `taskkill could not be run (${error.message})`;
  return status === 0 || status === NO_SUCH_PROCESS ? undefined : `taskkill failed (${String(stderr).trim()})`;
}

/** A child that leads its own process group, and all that it has started. */
export class ProcessTree {
  readonly pid: number;
  /** Why a part of the tree may have outlived `kill`, where the system has said so. */
  #failure: string | undefined;
  readonly #child: ChildProcess;
  readonly #groups: Set<number>;

  constructor(child: ChildProcess, pid: number) {
    this.pid = pid;
    this.#child = child;
    this.#groups = new Set([pid]);
  }

  /** Whether any process of its groups still runs; on Windows, whether the child does. */
  get isAlive(): boolean {
    if (isWindows) return isRunning(this.#child) && send(this.pid, 0);
    // A group that is gone is forgotten, since its number may be given to another.
    for (const group of this.#groups) if (!send(-group, 0)) this.#groups.delete(group);
    return this.#groups.size > 0 && (livingProcesses()?.some(({ group }) => this.#groups.has(group)) ?? true);
  }

  /** Adds the groups that descendants have made for themselves. They can be found only while their parents live. */
  survey(): void {
    const rows = livingProcesses() ?? [];
    const members = new Set(rows.filter(({ group }) => this.#groups.has(group)).map(({ pid }) => pid));
    // A set visits what is added to it on the way.
    for (const member of members) for (const row of rows) if (row.parent === member) members.add(row.pid);
    for (const { pid, group } of rows) if (members.has(pid) && members.has(group)) this.#groups.add(group);
  }

  kill(signal: NodeJS.Signals): void {
    if (!isWindows) {
      this.survey();
      for (const group of this.#groups) send(-group, signal);
    } else if (isRunning(this.#child)) {
      // Once the child has exited, `taskkill` cannot find its descendants, and its id may be another's.
      this.#failure ??= taskkill(this.pid);
      if (this.#failure) this.#child.kill();
    }
  }

  /** Waits for the whole tree to go, by force if need be. Resolves with why some of it may be left. */
  async end(exited: Promise<void>, untilSigterm: number, untilSigkill: number): Promise<string | undefined> {
    if (await this.#goesWithin(untilSigterm, exited)) return this.#failure;
    this.kill('SIGTERM');
    if (await this.#goesWithin(untilSigkill, exited)) return this.#failure;
    this.kill('SIGKILL');
    return (await this.#goesWithin(DYING_MS, exited)) ? this.#failure : (this.#failure ?? 'it could not be killed');
  }

  async #goesWithin(ms: number, exited: Promise<void>): Promise<boolean> {
    const deadline = performance.now() + ms;
    if (!(await within(Math.max(ms, POLL_MS), exited))) return false;
    while (this.isAlive) {
      if (performance.now() >= deadline) return false;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    return true;
  }
}
