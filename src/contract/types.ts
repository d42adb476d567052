import type { MaybePromise } from '../protocol/api-types.js';
import type { CallOptions, NotifyOptions } from '../protocol/client.js';
import type { WaitOptions } from '../protocol/deadline.js';
import type { RpcError } from '../protocol/errors.js';
import type { Context } from '../router/context.js';
import type { Schema } from '../router/schema.js';
import type { Untyped } from '../util/values.js';

/** A notification of a contract. */
export interface NotificationDefinition {
  readonly description?: string;
  /** The schema of one object, whose members go by name. */
  readonly params?: Schema;
}

/** A method of a contract. With neither `result` nor `yields`, it gives `undefined`. */
export interface MethodDefinition extends NotificationDefinition {
  readonly result?: Schema;
  /** The schema of each value, for a method that streams. */
  readonly yields?: Schema;
  readonly progress?: Schema;
  /** The names of the contract's errors that it may answer with. */
  readonly errors?: readonly string[];
}

/** An error of a contract. */
export interface ErrorDefinition {
  readonly code: number;
  readonly data?: Schema;
}

/** What `contract` takes. */
export interface ContractDefinition {
  readonly name: string;
  /** Such as `'2.1.0'`. Two sides fit if their first numbers are equal. */
  readonly version: string;
  readonly description?: string;
  readonly errors?: Readonly<Record<string, ErrorDefinition>>;
  readonly methods?: Readonly<Record<string, MethodDefinition>>;
  readonly notifications?: Readonly<Record<string, NotificationDefinition>>;
}

/** What the schema under this key takes or gives, or `Absent` if there is none. */
type Typed<Owner, Key extends string, Side extends 'input' | 'output', Absent = undefined> = Owner extends {
  readonly [Name in Key]: infer Given extends Schema;
}
  ? NonNullable<Given['~standard']['types']> extends { readonly [Name in Side]: infer Value }
    ? Value
    : Untyped
  : Absent;

/** One of a definition's three tables, which may be left out. */
type Table<Definition, Key extends string> = Definition extends { readonly [Name in Key]: infer Found }
  ? Found
  : unknown;

type Streams = { readonly yields: unknown };
type Reports = { readonly progress: unknown };

/** No value has this type. As one side of a union, it makes the compiler's message say which method is meant. */
export interface For<Method> {
  readonly '~for': Method;
}

// In the types below, a sentence stands where nothing is valid, so that the compiler quotes it.

type CheckedSchema<Owner, Key extends string, Name> = [Typed<Owner, Key, 'output'>] extends [Typed<Owner, Key, 'input'>]
  ? unknown
  : `Both sides validate the ${Key} of ${Name & string}, so its schema must accept its own output`;

type CheckedParams<Owner, Name> =
  Typed<Owner, 'params', 'input'> extends infer Input
    ? 0 extends 1 & Input
      ? unknown
      : [Extract<Input, string | number | bigint | boolean | readonly unknown[]>] extends [never]
        ? unknown
        : `The params of ${Name & string} must be an object`
    : never;

type CheckedEntry<Entry, Name, ErrorName> = {
  readonly [Key in keyof Entry]: Key extends 'result' | 'yields' | 'progress' | 'data'
    ? CheckedSchema<Entry, Key, Name>
    : Key extends 'params'
      ? CheckedParams<Entry, Name>
      : Key extends 'errors'
        ? readonly (ErrorName | For<Name>)[]
        : Key extends 'description' | 'code'
          ? unknown
          : `${Name & string} cannot have ${Key & string}`;
};

/** What a definition must be besides a `ContractDefinition`. */
export type Checked<Definition> = {
  readonly [Key in keyof Definition]: Key extends 'errors' | 'methods' | 'notifications'
    ? {
        readonly [Name in keyof Definition[Key]]: CheckedEntry<
          Definition[Key][Name],
          Name,
          keyof Table<Definition, 'errors'>
        >;
      }
    : unknown;
};

/** The class of one of a contract's errors. */
export type ErrorClass<Name, Input, Output> = new (
  message: string,
  ...data: undefined extends Input ? [data?: Input | For<Name>] : [data: Input | For<Name>]
) => DeclaredError<Name, Output>;

/** An error of a contract. */
export interface DeclaredError<Name, Data> extends RpcError {
  readonly name: Name & string;
  readonly data: Data;
}

/** The classes of a contract's errors. */
export type ErrorClasses<Errors> = {
  readonly [Name in keyof Errors]: ErrorClass<
    Name,
    Typed<Errors[Name], 'data', 'input'>,
    Typed<Errors[Name], 'data', 'output'>
  >;
};

/** A handler's context, with the session and the progress typed. */
export interface MethodContext<Name, Progress, Session>
  extends Omit<Context, 'session' | 'progress' | 'partialResult'> {
  readonly session: Session;
  /** Reports progress, if the caller asked for it. */
  readonly progress: (value: Progress | For<Name>) => void;
}

/** Answers one method of a contract. */
export type MethodHandler<Name, Params, Result, Progress, Session> = (
  params: Params,
  context: MethodContext<Name, Progress, Session>,
) => Result;

type Answer<Method> = Method extends Streams
  ? MaybePromise<AsyncIterable<Typed<Method, 'yields', 'input'>>>
  : MaybePromise<Typed<Method, 'result', 'input', unknown>>;

/** The handlers of these methods and notifications. */
export type Handlers<Entries, Session> = {
  [Name in keyof Entries]: MethodHandler<
    Name,
    Typed<Entries[Name], 'params', 'output'>,
    Answer<Entries[Name]>,
    Typed<Entries[Name], 'progress', 'input', never>,
    Session
  >;
};

/** The same, as `implement` takes them. Without the union, the message for an arrow function would name no method. */
export type NamedHandlers<Entries, Session> = { [Name in keyof Entries]: Handlers<Entries, Session>[Name] | For<Name> };

/** A definition's methods and notifications. */
export type EntriesOf<Definition> = Table<Definition, 'methods'> & Table<Definition, 'notifications'>;

/** The values of a method that streams. */
export interface Stream<Name, Value> extends AsyncIterableIterator<Value> {
  /** This exists only for the compiler, which then refuses to `await` the stream. */
  readonly then: (this: `${Name & string} is a stream: read it with for await`, onValue: () => void) => never;
}

/** The options of a call. */
export interface MethodOptions<OnProgress> extends Omit<CallOptions, 'onProgress' | 'onPartialResult'> {
  /** Gets each report of progress. */
  onProgress?: OnProgress | undefined;
}

type OnProgress<Method, Name> = Method extends Reports
  ? (value: Typed<Method, 'progress', 'output'>) => void
  : `${Name & string} declares no progress`;

type NoParams<Name> = Record<string, `${Name & string} takes no params, and its options go second`>;

/** The params may be left out where no member is required. */
type Send<Entry, Name, Options, Outcome, Params = Typed<Entry, 'params', 'input', NoParams<Name>>> =
  Record<never, never> extends Params
    ? (params?: Params, options?: Options) => Outcome
    : (params: Params, options?: Options) => Outcome;

/** The functions that call these methods, and send these notifications. */
export type Calls<Methods, Notifications> = {
  readonly [Name in keyof Methods]: Methods[Name] extends Streams
    ? Send<Methods[Name], Name, WaitOptions, Stream<Name, Typed<Methods[Name], 'yields', 'output'>>>
    : Send<
        Methods[Name],
        Name,
        MethodOptions<OnProgress<Methods[Name], Name>>,
        Promise<Typed<Methods[Name], 'result', 'output'>>
      >;
} & { readonly [Name in keyof Notifications]: Send<Notifications[Name], Name, NotifyOptions, Promise<void>> };

/** A contract's errors, as they are defined. */
export type ErrorsOf<Definition> = Table<Definition, 'errors'>;

/** What `client` returns for a contract, as in `ClientOf<typeof builder>`. */
export type ClientOf<Of extends { readonly definition: unknown }> = Calls<
  Table<Of['definition'], 'methods'>,
  Table<Of['definition'], 'notifications'>
>;

/** What `implement` takes for a contract, as in `HandlersOf<typeof builder>`. */
export type HandlersOf<Of extends { readonly definition: unknown }, Session = Untyped> = Handlers<
  EntriesOf<Of['definition']>,
  Session
>;
