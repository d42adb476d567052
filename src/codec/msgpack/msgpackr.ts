import type * as Msgpackr from 'msgpackr';
// This build neither compiles code nor looks for the native addon, and does not see extensions that users add to theirs.
// @ts-expect-error It has no types of its own.
import * as withoutEval from 'msgpackr/unpack-no-eval';

export const { Unpackr } = withoutEval as typeof Msgpackr;
