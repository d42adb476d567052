import { ConnectionClosedError } from '../protocol/errors.js';

/** Whether a connection ended as it should: one side closed it, or a child exited with code 0. */
export function isCalm({ reason, exitCode }: ConnectionClosedError): boolean {
  return reason === 'closed' || reason === 'ended' || (reason === 'exited' && exitCode === 0);
}

/** The cause of an end, without anything that a child has printed. */
export function withoutOutput({ reason, message, exitCode, signal }: ConnectionClosedError): string {
  // What a child has printed follows the first line.
  if (reason !== 'exited') return message.split('\n', 1).join();
  return `The process ${signal ? `was killed by ${signal}` : `exited with code ${exitCode}`}.`;
}

/** The error with which a bridge ends one side after the other has failed. A WebSocket gives it as its reason. */
export function forOtherSide(cause: ConnectionClosedError): ConnectionClosedError {
  return Object.assign(new ConnectionClosedError('closed', withoutOutput(cause), { cause }), { isForOtherSide: true });
}
