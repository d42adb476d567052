export { type Contract, contract } from './contract.js';
export type { OpenRpcDocument } from './openrpc.js';
export type { ClientOf, ContractDefinition, HandlersOf } from './types.js';
