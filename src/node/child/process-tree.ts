import { type ChildProcess, spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Windows has neither process groups nor signals that a program could heed, and `taskkill` walks the tree instead. */
export const isWindows = process.platform === 'win32';

/** The exit code of `taskkill` for a process that has just ended by itself. */
const NO_SUCH_PROCESS = 128;

interface Row {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
}

/** The living processes, where `/proc` lists them. A zombie has ended, even if nothing ever reaps it. */
function livingProcesses(): Row[] | undefined {
  if (process.platform !== 'linux') return undefined;
  const read = (pid: string): Row[] => {
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
      const [state, parent, group] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      return state === 'Z' ? [] : [{ pid: Number(pid), parent: Number(parent), group: Number(group) }];
    } catch {
      return [];
    }
  };
  try {
    return readdirSync('/proc')
      .filter((name) => /^\d+$/.test(name))
      .flatMap(read);
  } catch {
    return undefined;
  }
}

function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-group, signal);
  } catch {
    return false;
  }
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
  failure: string | undefined;
  readonly #child: ChildProcess;
  readonly #groups: Set<number>;

  constructor(child: ChildProcess, pid: number) {
    this.pid = pid;
    this.#child = child;
    this.#groups = new Set([pid]);
  }

  /** Whether the child itself still runs. */
  get hasRoot(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  /** Whether any process of its groups still runs. */
  get isAlive(): boolean {
    if (isWindows) return false;
    // A group that is gone is forgotten, since its number may be given to another.
    for (const group of this.#groups) if (!signalGroup(group, 0)) this.#groups.delete(group);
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
      for (const group of this.#groups) signalGroup(group, signal);
    } else if (this.hasRoot) {
      // Once the child has exited, `taskkill` cannot find its descendants, and its id may be another's.
      this.failure ??= taskkill(this.pid);
      if (this.failure) this.#child.kill();
    }
  }
}
