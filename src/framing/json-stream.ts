import { newline } from './newline.js';
import type { BuiltInFraming } from './sink.js';

/** JSON values back to back, pretty-printed or not. */
export const jsonStream: BuiltInFraming = { ...newline, name: 'json-stream', parsesIncrementally: true };
