import { setImmediate as turn } from 'node:timers/promises';

/** Stands in for `setTimeout` and `Date.now`, so that a seed always plays out alike and no timer can hide. */
export class Clock {
  now = 0;
  readonly timers = new Set<{ due: number; fire: () => void }>();

  /** Returns the function that puts the real ones back. */
  install() {
    const [{ setTimeout, clearTimeout }, { now }] = [globalThis, Date];
    Object.assign(globalThis, {
      setTimeout: (fire: () => void, ms = 0) => {
        const timer = { due: this.now + ms, fire };
        this.timers.add(timer);
        return timer;
      },
      clearTimeout: (timer: any) => this.timers.delete(timer) || clearTimeout(timer),
    });
    Date.now = () => this.now;
    return () => {
      Object.assign(globalThis, { setTimeout, clearTimeout });
      Date.now = now;
    };
  }

  async advance(ms: number) {
    const end = this.now + ms;
    for (;;) {
      const [timer] = [...this.timers].sort((a, b) => a.due - b.due);
      if (timer === undefined || timer.due > end) break;
      this.timers.delete(timer);
      this.now = timer.due;
      timer.fire();
      await turn();
    }
    this.now = end;
  }
}
