import { closing } from '../support/peers.js';
import { projectPath } from '../support/system.js';

export const SDKS = ['mcp1', 'mcp2', 'acp', 'lsp'];
export type Side = 'ours' | 'stock';

export const fixture = (name: string) => projectPath(`fixtures/sdks/${name}.mjs`);

/** An SDK's client, on our transport or on its own, with a Node program as its server. */
export async function connectTo(sdk: string, client: Side, args: string[], options?: object): Promise<any> {
  const { connect } = await import(fixture(sdk));
  return closing(await connect(client === 'ours', args, options));
}

/** An SDK's client with the same SDK's server, which offers the tools of fixtures/sdks/tools.mjs. */
export const start = (sdk: string, client: Side, server: Side, options?: object) =>
  connectTo(sdk, client, [fixture('server'), sdk, server], options);
