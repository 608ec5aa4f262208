// What compiled against the first release. Nothing here may use a later addition.
import { expectTypeOf } from 'expect-type';
import {
  allSettled,
  And,
  and,
  createAsyncHandler,
  createFlipFlop,
  createPromiseLogic,
  inputs,
  Majority,
  majority,
  maxTimer,
  not,
  Or,
  or,
  PromiseLogic,
  PromiseLogicService,
  stream,
  undoable,
  w,
  type GateName,
  type GateOptions,
  type Gates,
  type Input,
  type Inputs,
  type InputValue,
  type NamedGates,
  type Task,
  type Undoable,
} from 'nestjs-promise-logic';
import type { Observable } from 'rxjs';

declare const text: Promise<string>;
declare function call<T>(): Promise<T>;

export function first<T>(promise: Promise<T>): Promise<T> {
  return or([promise]);
}
export async function awaited<T>(promise: Promise<T>): Promise<T> {
  const value: T = await or([promise, () => promise]);
  return value;
}
export async function stillAwaited<T>(promise: Promise<T>): Promise<Awaited<T>[]> {
  const value: Awaited<T> = await or([promise]);
  return [value];
}
export async function member<T extends { id: number }>(promise: Promise<T>): Promise<number> {
  return (await or([promise], { accept: (value) => value.id > 0 })).id;
}
export function accepted<T>(list: Promise<T>[], accept: (value: T) => boolean): Promise<T[]> {
  return majority(list, { accept });
}
export function withOptions<T>(list: Promise<T>[], options: GateOptions<T>): Promise<T[]> {
  return and(list, options);
}
export function pair<A, B>(a: Promise<A>, b: () => Promise<B>): Promise<[A, B]> {
  return and([a, b]);
}
export function named<A>(a: Promise<A>, b: Observable<A>): Promise<{ a: A; b: A }> {
  return and({ a, b });
}
export function settled<T>(list: Promise<T>[]): Promise<PromiseSettledResult<T>[]> {
  return allSettled(list);
}
export function timed<T>(work: () => Promise<T>): Promise<T> {
  return maxTimer(work, 5);
}
export function write<T>(undo: (value: T) => void): Undoable<T> {
  return undoable(() => call<T>(), undo);
}
export function writeInline<T>(undo: (value: T) => void): Undoable<T> {
  return undoable(
    async () => call<T>(),
    (value) => undo(value),
  );
}
export function writeAll<T>(writes: Undoable<T>[]): Promise<T[]> {
  return and(writes);
}
export function anyTask<T>(tasks: Task<T>[], one: Input<T>): Promise<unknown> {
  return and([or(tasks), not(one), or([one])]);
}
export function asInputs<T>(value: T, promise: Promise<T>, task: Task<T>): Input<T>[] {
  return [value, promise, task, () => promise];
}
export function valueOfInput<T>(value: InputValue<Promise<T>>): T {
  return value;
}
export const forwarded = <I extends Inputs>(list: I) => and(list);
export const stated = <I extends Inputs>(list: I) => and<I>(list);
export const streamed = <I extends Inputs>(list: I) => stream<I>(list);
export const overObject = <I extends object>(list: I) => or(list);
expectTypeOf(await forwarded([text, 1])).toEqualTypeOf<[string, number]>();
expectTypeOf(await stated([text, 1])).toEqualTypeOf<[string, number]>();

declare const tasks: Task<string>[];
declare const mixed: Input<number>[];
expectTypeOf(await or(tasks)).toEqualTypeOf<string>();
expectTypeOf(await and(mixed)).toEqualTypeOf<number[]>();

const list = [text];
const plain = [1, 2];
const byName = { a: 1, b: () => text };
interface Loaders {
  a(): Promise<string>;
}
declare const loaders: Loaders;
expectTypeOf(await and<typeof list>(list)).toEqualTypeOf<string[]>();
expectTypeOf(await and<typeof plain>(plain)).toEqualTypeOf<number[]>();
expectTypeOf(await and<typeof byName>(byName)).toEqualTypeOf<{ a: number; b: string }>();
expectTypeOf(await and<Loaders>(loaders)).toEqualTypeOf<{ a: string }>();
expectTypeOf(await and<[Promise<string>, number]>([text, 1])).toEqualTypeOf<[string, number]>();
expectTypeOf(await or<Record<string, Task<string>>>({})).toEqualTypeOf<string>();
await not<typeof text>(text, { accept: (value) => value.length > 0 });

expectTypeOf(await Promise.resolve(list).then(or)).toEqualTypeOf<string>();
w(or)(list);

declare const labels: Record<GateName, string>;
export const everyGate: Record<keyof Gates, string> = labels;
export const everyName: Record<keyof NamedGates<object>, string> = labels;
export const spread = (...args: Parameters<Gates['and']>) => and(...args);
expectTypeOf<Parameters<Gates['and']>[0]>().toEqualTypeOf<Inputs>();

export const gates: Gates = createPromiseLogic();
export const rebuilt: typeof PromiseLogic = { ...createPromiseLogic(), createFlipFlop };
export const logged: typeof PromiseLogic = {
  ...PromiseLogic,
  and: (items, options) => and(items, options),
  or: <I extends Inputs>(items: I) => or(items),
};
declare const service: PromiseLogicService;
export const asStatic: typeof PromiseLogic = service;
export const patched: PromiseLogicService = { ...service, or: (items) => or(items) };
export const partial: Pick<PromiseLogicService, 'and' | 'or'> = PromiseLogic;
declare const prefix: string;
createPromiseLogic({ prefix }).api_and(list);

export class Subclass extends PromiseLogicService {
  override readonly or: Gates['or'] = (items, options) => PromiseLogic.or(items, options);
  both(): Promise<[string, string]> {
    return this.and([text, text]);
  }
}

export const perCall: Parameters<typeof inputs>[1] = { max: 0.4 };

export class Repository<Row extends object> {
  @And() row(): Promise<Row> {
    return call();
  }
  @Or() async any<T>(promises: Promise<T>[]): Promise<unknown> {
    return inputs(promises);
  }
  @Majority() rows(promises: Promise<Row>[]): Promise<Row[]> {
    return inputs(promises);
  }
}

class CodedError extends Error {
  code = 1;
  extra = true;
}
createAsyncHandler({
  conditionalHandlerChain: [
    { ifTrue: (error: CodedError) => error.extra, doIt: (error: Error) => error.message },
    { ifTrue: (error) => error instanceof CodedError && error.code > 0, doIt: console.log },
  ],
});
