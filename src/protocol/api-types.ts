import type { Untyped } from '../util/values.js';
import type { MethodType, ParamsFor } from './params.js';

/** A value, or a promise of it. */
export type MaybePromise<Value> = Value | PromiseLike<Value>;

type IsUntyped<Type> = 0 extends 1 & Type ? true : false;

// biome-ignore lint/suspicious/noConfusingVoidType: this asks whether a type is exactly `void`
type IsVoid<Type> = [Type, void] extends [void, Type] ? true : false;

/** Members that hold no methods of an interface, as the fields of a class may be. */
type PlainData = string | number | bigint | boolean | symbol | Iterable<unknown> | PromiseLike<unknown> | Date | RegExp;

/** How a method with this result is called. `any` may be either, and `never` is no stream. */
type KindOf<Result> =
  IsUntyped<Result> extends true
    ? 'call' | 'stream'
    : Result[] extends never[]
      ? 'call'
      : [Result] extends [AsyncIterable<unknown>]
        ? 'stream'
        : 'call';

/** A class may refer to itself, so the search for namespaces has to stop somewhere. */
type TooDeep = `${string}.${string}.${string}.${string}.${string}.${string}`;

type NamesIn<Api, Kind, Prefix extends string = ''> = {
  [Key in keyof Api & string]: NamesAt<NonNullable<Api[Key]>, Kind, `${Prefix}${Key}`>;
}[keyof Api & string];

type NamesAt<Member, Kind, Name extends string> =
  IsUntyped<Member> extends true
    ? Name | `${Name}.${string}`
    : Member extends (...args: never) => infer Result
      ? Kind extends KindOf<Awaited<Result>>
        ? Name
        : never
      : Member extends PlainData
        ? never
        : Name extends TooDeep
          ? never
          : NamesIn<Member, Kind, `${Name}.`>;

/** A `MethodType` lists its params, then its result and its error if it is a request, then an end marker. */
interface CallableType extends MethodType {
  readonly _?: readonly [unknown, unknown, unknown, ...unknown[]] | undefined;
}

/**
 * What names one of an interface's methods: its dotted name, or a `MethodType`. A `NotificationType` cannot be called.
 * With a `Kind` of `'call'` or `'stream'`, it names only the methods that are used in that way.
 */
export type Method<Api, Kind = 'call' | 'stream' | 'notify'> =
  | (IsUntyped<Api> extends true ? string : NamesIn<Api, Kind extends 'notify' ? 'call' : Kind>)
  | ('notify' extends Kind ? MethodType : CallableType);

/** `'a' | 'a.b'` for `'a.b.c'`: a key may have dots of its own. */
type StartsOf<Name> = Name extends `${infer Head}.${infer Rest}` ? Head | `${Head}.${StartsOf<Rest>}` : never;

type MemberAt<Api, Name> =
  IsUntyped<Api> extends true
    ? Untyped
    : Name extends keyof Api
      ? NonNullable<Api[Name]>
      : MemberUnder<Api, StartsOf<Name>, Name>;

type MemberUnder<Api, Key, Name> = Key extends keyof Api & string
  ? Name extends `${Key}.${infer Rest}`
    ? MemberAt<NonNullable<Api[Key]>, Rest>
    : never
  : never;

interface Signature<Params = Untyped, Result = Untyped> {
  params: Params;
  result: Result;
}

type FunctionSignature<Found> =
  IsUntyped<Found> extends true
    ? Signature
    : Found extends (...args: infer Args) => infer Result
      ? Signature<ParamsFor<Args>, Awaited<Result>>
      : never;

type MarkedSignature<Marks> = Marks extends [infer Params, infer Result, unknown, unknown]
  ? Signature<Params, Result>
  : Marks extends [infer Result, unknown, unknown]
    ? Signature<undefined, Result>
    : Marks extends [infer Params, unknown]
      ? Signature<Params, void>
      : Marks extends [unknown]
        ? Signature<undefined, void>
        : Marks extends [...infer Params, unknown, unknown, unknown]
          ? Signature<Params>
          : Signature;

/** Distributes over `Name`, so that a misspelt one costs a look-up for each method and no more. */
type SignatureOf<Api, Name> = Name extends string
  ? FunctionSignature<MemberAt<Api, Name>>
  : Name extends { readonly _: infer Marks }
    ? MarkedSignature<NonNullable<Marks>>
    : Signature;

/** The params of an interface's method, as its handler gets them. */
export type ParamsOf<Api, Name> = SignatureOf<Api, Name>['params'];

/**
 * The params of a notification, or `OfRequest` for a `RequestType`. `NotificationType2` has the very shape of
 * `RequestType0`, and so on upward. The classes for one param differ by a private member, and no param is `void`.
 */
export type NotificationParamsOf<Api, Name, OfRequest = ParamsOf<Api, Name>> = Name extends {
  readonly _: [...infer Params, infer Last, unknown] | undefined;
}
  ? Params extends []
    ? ParamsOf<Api, Name>
    : [{ [Key in keyof Name]: Name[Key] }, IsVoid<Last>] extends [Name, false]
      ? [...Params, Last]
      : OfRequest
  : ParamsOf<Api, Name>;

/** The params that `notify` takes. No value fits those of a `RequestType`, so the compiler quotes the sentence. */
export type NotifiedParams<Api, Name> = NotificationParamsOf<Api, Name, 'A RequestType is sent with call, not notify'>;

/** The result of an interface's method. */
export type ResultOf<Api, Name> = SignatureOf<Api, Name>['result'];

/** What a streaming method yields. */
export type ValueOf<Api, Name> = Yielded<ResultOf<Api, Name>>;

type Yielded<Result> =
  IsUntyped<Result> extends true ? Untyped : Result extends AsyncIterable<infer Value> ? Value : Untyped;

/** Params as a caller may give them: a list is only read. The union lets a type parameter fit, as in a generic wrapper. */
export type Given<Params> = Params | (Params extends readonly unknown[] ? Readonly<Params> : never);

/** The arguments after a method's name. The params may be left out where the method needs none. */
export type ArgumentsAfter<Params, Options> = undefined extends Params
  ? [params?: Given<Params>, options?: Options]
  : [params: Given<Params>, options?: Options];

/** What a handler may return for a result: anything for `void`, as a callback may, and any async iterable for a stream. */
export type Returned<Result> =
  | MaybePromise<Result>
  | (IsVoid<Result> extends true
      ? unknown
      : Result extends AsyncIterable<infer Value>
        ? MaybePromise<AsyncIterable<Value>>
        : never);

/** `remote` leaves out streams, data, and the two names that `await` and `JSON.stringify` look up. */
type MirroredKey<Api, Key extends keyof Api> = Key extends symbol | 'then' | 'toJSON'
  ? never
  : true extends IsMirrored<NonNullable<Api[Key]>>
    ? Key
    : never;

type IsMirrored<Member> = Member extends (...args: never) => infer Result
  ? 'call' extends KindOf<Awaited<Result>>
    ? true
    : false
  : Member extends PlainData
    ? false
    : true;

type Mirror<Api, Sends extends 'calls' | 'notifications'> = {
  readonly [Key in keyof Api as MirroredKey<Api, Key>]-?: Mirrored<NonNullable<Api[Key]>, Sends>;
};

type Mirrored<Member, Sends extends 'calls' | 'notifications'> =
  IsUntyped<Member> extends true
    ? Untyped
    : Member extends (...args: infer Args) => infer Result
      ? (...args: Args) => Promise<Sends extends 'calls' ? Awaited<Result> : void>
      : Mirror<Member, Sends>;

/** An interface's methods as functions that call them. */
export type RemoteOf<Api> = IsUntyped<Api> extends true ? Untyped : Mirror<Api, 'calls'>;

/** An interface's methods as functions that notify them. */
export type NotifierOf<Api> = IsUntyped<Api> extends true ? Untyped : Mirror<Api, 'notifications'>;

/** An object that implements some of an interface's methods. */
export type Implementation<Api> =
  IsUntyped<Api> extends true
    ? unknown
    : Api extends (...args: infer Args) => infer Result
      ? (...args: Args) => Returned<Awaited<Result>>
      : Api extends PlainData | null | undefined
        ? Api
        : { [Key in keyof Api]?: Implementation<Api[Key]> };
