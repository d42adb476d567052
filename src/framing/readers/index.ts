import { ContentLengthReader } from './content-length.js';
import { LengthPrefixReader } from './length-prefix.js';
import { describeMismatch } from './mismatch.js';
import { NewlineReader } from './newline.js';

/** What reading a byte stream takes, short of the incremental parser. */
export const readers = { ContentLengthReader, LengthPrefixReader, NewlineReader, describeMismatch };
