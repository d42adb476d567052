import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

/** On Windows there are no process groups, and `taskkill` walks the tree instead. */
export const hasProcessGroups = process.platform !== 'win32';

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

/** A child that leads its own process group, and all that it has started. */
export class ProcessTree {
  readonly #pid: number;
  readonly #groups: Set<number>;

  constructor(pid: number) {
    this.#pid = pid;
    this.#groups = new Set([pid]);
  }

  /** Whether any process of its groups still runs. */
  get isAlive(): boolean {
    if (!hasProcessGroups) return false;
    // A group that is gone is forgotten, since its number may be given to another.
    for (const group of this.#groups) if (!signalGroup(group, 0)) this.#groups.delete(group);
    return this.#groups.size > 0 && (livingProcesses()?.some(({ group }) => this.#groups.has(group)) ?? true);
  }

  /** Notes the descendants that have left the group, while their parents still live to show whose they are. */
  survey(): void {
    const rows = livingProcesses() ?? [];
    const members = new Set(rows.filter(({ group }) => this.#groups.has(group)).map(({ pid }) => pid));
    // A set visits what is added to it on the way.
    for (const member of members) for (const row of rows) if (row.parent === member) members.add(row.pid);
    for (const { pid, group } of rows) if (members.has(pid) && members.has(group)) this.#groups.add(group);
  }

  kill(signal: NodeJS.Signals): void {
    if (hasProcessGroups) {
      this.survey();
      for (const group of this.#groups) signalGroup(group, signal);
    } else {
      spawnSync('taskkill', ['/pid', String(this.#pid), '/T', '/F'], { stdio: 'ignore', windowsHide: true });
    }
  }
}
