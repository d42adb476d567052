// What the host and its plugins agree on.
import { type Ref, references, richErrors, structured } from 'jsonrpc-duplex/objects';

export class PluginError extends Error {
  override name = 'PluginError';

  constructor(
    message: string,
    readonly file: string,
  ) {
    super(message);
  }
}

export interface Watcher {
  /** How many uploads it has reported. */
  count(): number;
}

/** Something of the host's that a plugin may keep. */
export interface Log {
  write(line: string): void;
}

export interface Plugin {
  upload(file: { name: string; body: AsyncIterable<Uint8Array> }): number;
  /** When each file that is wanted was uploaded. */
  scan(isWanted: (name: string) => Promise<boolean>): Map<string, Date>;
  watch(log: Ref<Log>): Ref<Watcher>;
  crash(): void;
}

export const options = { codec: structured(), extensions: [references(), richErrors({ classes: { PluginError } })] };
