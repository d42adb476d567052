/** How an editor has told its server to reach it. */
interface EditorFlags {
  /** `'stdio'`, `'node-ipc'`, or the address at which the editor listens. */
  readonly transport: string;
  readonly clientProcessId: number | undefined;
}

/** The flags by name. A flag's value follows `=`, or is the next argument unless that is a flag too. */
function readFlags(argv: readonly string[]): Map<string, string | undefined> {
  const flags = new Map<string, string | undefined>();
  for (const [index, argument] of argv.entries()) {
    const [, name, value] = /^--([^=]+)(?:=(.*))?$/s.exec(argument) ?? [];
    const next = argv[index + 1];
    if (name !== undefined) flags.set(name, value ?? (next?.startsWith('--') ? undefined : next));
  }
  return flags;
}

function wholeNumber(flag: string, what: string, text: string | undefined, most: number): number {
  if (/^[1-9]\d*$/.test(text ?? '') && Number(text) <= most) return Number(text);
  throw new TypeError(`--${flag} needs ${what}, as in --${flag}=5007, but it has ${text ? `"${text}"` : 'none'}.`);
}

function transportOf(flags: Map<string, string | undefined>): string {
  const [name, other] = ['stdio', 'node-ipc', 'pipe', 'socket'].filter((flag) => flags.has(flag));
  if (other !== undefined) throw new TypeError(`--${name} and --${other} cannot be used together. Pass one of them.`);
  if (name === 'socket') {
    return `tcp://127.0.0.1:${wholeNumber(name, 'a port', flags.get(name) ?? flags.get('port'), 65_535)}`;
  }
  if (name !== 'pipe') return name ?? 'stdio';
  const path = flags.get(name);
  if (!path) throw new TypeError('--pipe needs the path of a socket or a named pipe, as in --pipe=PATH.');
  return `unix:${path}`;
}

/** Reads the flags that the Language Server Protocol recommends, and passes over all others. */
export function parseEditorFlags(argv: readonly string[]): EditorFlags {
  const flags = readFlags(argv);
  const flag = 'clientProcessId';
  const clientProcessId = flags.has(flag) ? wholeNumber(flag, 'a process id', flags.get(flag), 2 ** 31 - 1) : undefined;
  return { transport: transportOf(flags), clientProcessId };
}
