export { type RichErrorsOptions, richErrors } from './errors/rich-errors.js';
export { byRef, type Ref } from './references/by-ref.js';
export { type ReferencesOptions, references } from './references/references.js';
export { structured } from './structured/codec.js';
