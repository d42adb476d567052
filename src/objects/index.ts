export { type RichErrorsOptions, richErrors } from './errors/rich-errors.js';
export { byRef, type Ref, type ReferencesOptions, references } from './references/references.js';
export { structured } from './structured/codec.js';
export { transfer } from './structured/transfer.js';
