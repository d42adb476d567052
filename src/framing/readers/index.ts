import { ContentLengthReader } from './content-length.js';
import { LengthPrefixReader } from './length-prefix.js';
import { NewlineReader } from './newline.js';

/** The readers that need no incremental parser. */
export const readers = { ContentLengthReader, LengthPrefixReader, NewlineReader };
