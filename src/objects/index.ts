export { byRef, type Ref, type ReferencesOptions, references } from './references/references.js';
export { type RichErrorsOptions, richErrors } from './rich-errors.js';
export { structured } from './structured/codec.js';
export { transfer } from './structured/transfer.js';
