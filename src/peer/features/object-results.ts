import { asEncoded, shapeOf, takesMembers } from '../../protocol/params.js';
import type { IncomingCall } from '../../router/context.js';
import { excerpt } from '../../util/values.js';
import type { Hooks } from '../hooks.js';
import type { Shared } from '../shared.js';

/** Holds results to a dialect in which each must be an object, as in MCP. */
export function objectResults({ settings, events }: Shared): Hooks {
  const { otherResults, resultDefaults } = settings.dialect;
  const outgoingResult = (given: unknown, { context }: IncomingCall): unknown => {
    const result = given ?? {};
    if (resultDefaults && takesMembers(result)) return { ...resultDefaults, ...asEncoded(result) };
    if (result instanceof Error || shapeOf(result) === 'object') return result;
    const message = `The result of ${excerpt(context.method)} is no object, which this dialect demands. Wrap it in one.`;
    if (otherResults === 'refuse') throw new TypeError(message);
    events.warn({ kind: 'handler', message: `${message} It was sent, but MCP's SDK discards it.` }, true);
    return result;
  };
  return { outgoingResult };
}
