import type { Untyped } from './messages.js';

type IsUntyped<Type> = 0 extends 1 & Type ? true : false;

/** vscode-jsonrpc's `RequestType` or `NotificationType`, matched by shape. It works wherever a name goes. */
export interface MethodType {
  readonly method: string;
  readonly numberOfParams: number;
}

type KindOf<Result> =
  IsUntyped<Result> extends true
    ? 'call'
    : [Awaited<Result>] extends [never]
      ? 'call'
      : [Awaited<Result>] extends [AsyncIterable<unknown>]
        ? 'stream'
        : 'call';

type DottedNames<Api, Kind> = {
  [Key in keyof Api & string]-?: NonNullable<Api[Key]> extends (...args: never) => infer Result
    ? KindOf<Result> extends Kind
      ? Key
      : never
    : NonNullable<Api[Key]> extends object
      ? `${Key}.${DottedNames<NonNullable<Api[Key]>, Kind>}`
      : never;
}[keyof Api & string];

/** What names one of a contract's methods: its dotted name, or a `MethodType`. */
export type Method<Api, Kind = 'call' | 'stream'> =
  (IsUntyped<Api> extends true ? string : DottedNames<Api, Kind>) | MethodType;

type MemberAt<Api, Name> = Name extends keyof Api
  ? NonNullable<Api[Name]>
  : Name extends `${infer Head}.${infer Rest}`
    ? Head extends keyof Api
      ? MemberAt<NonNullable<Api[Head]>, Rest>
      : never
    : never;

type NotNamed = readonly unknown[] | Date | Uint8Array | string | number | bigint | boolean | null;

type LoneParams<Arg> = IsUntyped<Arg> extends true ? Untyped : Arg extends NotNamed ? [Arg] : Arg;

/** The params that carry these arguments: none, one object as it is, or else a list. */
type ParamsFor<Args extends readonly unknown[]> = Args extends []
  ? undefined
  : Args extends [infer Arg]
    ? [Arg] extends [boolean]
      ? Args
      : LoneParams<Arg>
    : Args extends [(infer Arg)?]
      ? LoneParams<Arg> | undefined
      : Args | ([] extends Args ? undefined : never);

/** A `MethodType` lists its params, then its result and its error if it is a request, then a marker. */
type TypeSignature<Marks> = Marks extends [infer Params, infer Result, unknown, unknown]
  ? { params: Params; result: Result }
  : Marks extends [infer Result, unknown, unknown]
    ? { params: undefined; result: Result }
    : Marks extends [infer Params, unknown]
      ? { params: Params; result: undefined }
      : Marks extends [unknown]
        ? { params: undefined; result: undefined }
        : { params: Untyped; result: Untyped };

type Signature<Api, Name> = Name extends { readonly _: infer Marks }
  ? TypeSignature<NonNullable<Marks>>
  : Name extends string
    ? IsUntyped<Api> extends true
      ? { params: Untyped; result: Untyped }
      : MemberAt<Api, Name> extends (...args: infer Args) => infer Result
        ? { params: ParamsFor<Args>; result: Awaited<Result> }
        : never
    : { params: Untyped; result: Untyped };

/** The params of a contract's method, as they go on the wire. */
export type ParamsOf<Api, Name> = Signature<Api, Name>['params'];

/** The result of a contract's method. */
export type ResultOf<Api, Name> = Signature<Api, Name>['result'];

/** What a streaming method yields. */
export type ValueOf<Api, Name> =
  IsUntyped<ResultOf<Api, Name>> extends true
    ? Untyped
    : ResultOf<Api, Name> extends AsyncIterable<infer Value>
      ? Value
      : Untyped;

/** The arguments after a method's name. The params may be left out where the method needs none. */
export type ArgumentsAfter<Params, Options> = undefined extends Params
  ? [params?: Params, options?: Options]
  : [params: Params, options?: Options];

type Mirror<Api, Returns extends 'result' | 'nothing'> = {
  readonly [Key in keyof Api as NonNullable<Api[Key]> extends (...args: never) => infer Result
    ? KindOf<Result> extends 'call'
      ? Key
      : never
    : Key]-?: NonNullable<Api[Key]> extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Returns extends 'result' ? Awaited<Result> : void>
    : Mirror<NonNullable<Api[Key]>, Returns>;
};

/** A contract's methods as functions that call them. */
export type RemoteOf<Api> = IsUntyped<Api> extends true ? Untyped : Mirror<Api, 'result'>;

/** A contract's methods as functions that notify them. */
export type NotifierOf<Api> = IsUntyped<Api> extends true ? Untyped : Mirror<Api, 'nothing'>;

/** An object that implements some of a contract's methods. */
export type Implementation<Api> =
  IsUntyped<Api> extends true
    ? object
    : {
        [Key in keyof Api]?: NonNullable<Api[Key]> extends (...args: infer Args) => infer Result
          ? (...args: Args) => MaybePromise<Awaited<Result>>
          : Implementation<NonNullable<Api[Key]>>;
      };

/** A value, or a promise of it. */
export type MaybePromise<Value> = Value | PromiseLike<Value>;
