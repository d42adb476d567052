/** The method that carries a batch. */
export const MULTICALL = 'system.multicall';

/**
 * XML-RPC has only positional params, so `{ a: 1 }` and `[{ a: 1 }]` are both one struct. This processing instruction,
 * which other servers skip, lists the calls that meant the first, so that a handler gets what its caller passed.
 */
export const NAMED_PARAMS = 'named-params';
