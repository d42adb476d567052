import { fuzzBytes } from './bytes.js';
import { fuzzConversation } from './conversation.js';
import { fuzzFlood } from './flood.js';
import { fuzzReferences } from './references.js';
import { fuzzXmlRpc } from './xmlrpc.js';

/** Each plays out the case of one seed, and rejects if it finds a fault. */
export const fuzzers = {
  conversation: fuzzConversation,
  flood: fuzzFlood,
  bytes: fuzzBytes,
  references: fuzzReferences,
  xmlrpc: fuzzXmlRpc,
};
