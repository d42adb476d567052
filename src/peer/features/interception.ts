import { intercepted } from '../../protocol/intercept.js';
import type { Sender } from '../../protocol/remote.js';
import type { Shared } from '../shared.js';

/** Returns a sender that goes through the `intercept` option, and has a drain wait for what an interceptor holds. */
export function withInterceptors({ settings, events, status, hooks }: Shared, direct: Sender): Sender {
  let running = 0;
  const onSettled = (): void => {
    running--;
    status.wake();
  };
  const onStart = (outcome: Promise<unknown>): void => {
    running++;
    outcome.then(onSettled, onSettled);
  };
  hooks.add({ isBusy: () => running > 0 });
  return intercepted(direct, settings.intercept, (who, error) => events.threw(who, error), onStart);
}
