/** A call or a notification to send. */
export interface Sending {
  readonly kind: 'call' | 'notify';
  readonly method: string;
  readonly params: unknown;
}

export const call = (method: string, params?: unknown): Sending => ({ kind: 'call', method, params });
export const notify = (method: string, params?: unknown): Sending => ({ kind: 'notify', method, params });
