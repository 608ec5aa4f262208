import { applyDecorators } from '@nestjs/common';
import { expectTypeOf } from 'expect-type';
import {
  adaptiveHedge,
  allFulfilled,
  allRejected,
  AllSettled,
  allSettled,
  And,
  and,
  AtLeast,
  atLeast,
  atMost,
  Atomic,
  atomic,
  Consensus,
  consensus,
  createAsyncHandler,
  createPromiseLogic,
  exactly,
  inputs,
  Majority,
  majority,
  nand,
  nor,
  not,
  optional,
  Or,
  or,
  PromiseLogic,
  race,
  step,
  stream,
  undoable,
  xnor,
  Xor,
  xor,
  type PromiseLogicService,
  type Task,
  type Undoable,
} from 'nestjs-promise-logic';
import { of, type Observable } from 'rxjs';

declare const text: Promise<string>;
declare const count: Promise<number>;
declare const charge: Undoable<number>;
declare const user: Promise<User>;
interface User {
  id: number;
}

// The type argument as the type of the values.
expectTypeOf(await PromiseLogic.and<number>([count, 1, of(2), charge])).toEqualTypeOf<number[]>();
expectTypeOf(await or<string>([text, ({ key }) => String(key)])).toEqualTypeOf<string>();
expectTypeOf(await or<User>([user], { accept: ({ id }) => id > 0 })).toEqualTypeOf<User>();
expectTypeOf(await or<Response>([fetch('')])).toEqualTypeOf<Response>();
expectTypeOf(await or<{ id: number } | null>([user])).toEqualTypeOf<{ id: number } | null>();
expectTypeOf(await or<Date>([new Date()])).toEqualTypeOf<Date>();
expectTypeOf(await and<unknown>([text, count])).toEqualTypeOf<unknown[]>();
expectTypeOf(await and<void>([async () => {}])).toEqualTypeOf<void[]>();
expectTypeOf(await xor<string | number>([text, count])).toEqualTypeOf<string | number>();
expectTypeOf(await race<boolean>([true])).toEqualTypeOf<boolean>();
expectTypeOf(await consensus<number>([count])).toEqualTypeOf<number>();
expectTypeOf(await nand<User>([user])).toEqualTypeOf<User[]>();
expectTypeOf(await nor<string>([text])).toEqualTypeOf<[]>();
expectTypeOf(await xnor<string>([text])).toEqualTypeOf<string[]>();
expectTypeOf(await majority<string>([text], { max: 0.4 })).toEqualTypeOf<string[]>();
expectTypeOf(await allFulfilled<string>([text])).toEqualTypeOf<string[]>();
expectTypeOf(await allRejected<string>([text])).toEqualTypeOf<unknown[]>();
expectTypeOf(await allSettled<string>([text])).toEqualTypeOf<PromiseSettledResult<string>[]>();
expectTypeOf(await atLeast<string>([text], { count: 1 })).toEqualTypeOf<string[]>();
expectTypeOf(await atMost<string>([text], { count: 1 })).toEqualTypeOf<string[]>();
expectTypeOf(await exactly<string>([text], { count: 1 })).toEqualTypeOf<string[]>();
expectTypeOf(await not<string>(text)).toEqualTypeOf<unknown>();
expectTypeOf(await step<User>(() => user)).toEqualTypeOf<User>();
for await (const entry of stream<string>([text])) {
  if (entry.status === 'fulfilled') expectTypeOf(entry.value).toEqualTypeOf<string>();
}
// @ts-expect-error a number among strings
or<string>([text, count]);
// @ts-expect-error a string is no list of inputs
or<string>('ab');

createAsyncHandler({
  conditionalHandlerChain: [{ ifTrue: (err) => err.code === 404, doIt: (err) => err.status }],
  defaultHandler: (err) => expectTypeOf(err.code).toBeUnknown(),
});

// Maps.
declare const map: Map<'a' | 'b', Task<string>>;
type Values = Map<'a' | 'b', string>;
expectTypeOf(await and(map)).toEqualTypeOf<Values>();
for (const values of await and([nand(map), xnor(map), majority(map), allFulfilled(map)])) {
  expectTypeOf(values).toEqualTypeOf<Values>();
}
for (const gate of [atLeast, atMost, exactly]) {
  expectTypeOf(await gate(map, { count: 1 })).toEqualTypeOf<Values>();
}
expectTypeOf(await or([or(map), xor(map), race(map), consensus(map)])).toEqualTypeOf<string>();
expectTypeOf(await nor(map)).toEqualTypeOf<Map<'a' | 'b', never>>();
expectTypeOf(await allRejected(map)).toEqualTypeOf<Map<'a' | 'b', unknown>>();
expectTypeOf(await allSettled(map)).toEqualTypeOf<Map<'a' | 'b', PromiseSettledResult<string>>>();
for await (const { key } of stream(map)) expectTypeOf(key).toEqualTypeOf<'a' | 'b'>();

// Undoables and optionals, whatever brings them.
expectTypeOf(
  await and([optional(text), optional(count, null), optional(charge, 'none')]),
).toEqualTypeOf<[string | undefined, number | null, number | string]>();
expectTypeOf(
  await step(optional(({ signal }) => fetch('', { signal }), null)),
).toEqualTypeOf<Response | null>();
expectTypeOf(await step(optional(async () => [1], []))).toExtend<number[]>();
expectTypeOf(
  await and([async () => charge, Promise.resolve(charge), async () => optional(text)]),
).toEqualTypeOf<[number, number, string | undefined]>();
expectTypeOf(await atomic(async () => charge)).toEqualTypeOf<number>();
expectTypeOf(await atomic(() => optional(text, 0))).toEqualTypeOf<string | number>();
expectTypeOf(await atomic(async ({ signal }) => signal.aborted)).toEqualTypeOf<boolean>();
expectTypeOf(
  await step(
    undoable(
      async () => of(1),
      (n) => n.toFixed(),
    ),
  ),
).toEqualTypeOf<number>();
expectTypeOf(await step(async () => of(1))).toEqualTypeOf<Observable<number>>();
expectTypeOf(
  await step(async () =>
    undoable(
      () => JSON.parse(''),
      () => {},
    ),
  ),
).toBeAny();

export const unit = <T>(work: () => Promise<T>): Promise<T> => atomic(work);
export const one = <T>(work: () => Promise<T>): Promise<T> => step(work);
export const written = <T>(write: Undoable<T>): Promise<T> => step(write);
export const orNull = <T>(work: Promise<T>): Promise<T | null> => step(optional(work, null));

// Lazy inputs.
function* pages() {
  yield () => text;
}
async function* rows() {
  yield () => count;
}
for await (const entry of stream(pages(), { concurrency: 2 })) {
  if (entry.status === 'fulfilled') expectTypeOf(entry.value).toEqualTypeOf<string>();
}
for await (const entry of stream(rows(), { concurrency: 2 })) {
  expectTypeOf(entry.key).toEqualTypeOf<number>();
  if (entry.status === 'fulfilled') expectTypeOf(entry.value).toEqualTypeOf<number>();
}
// @ts-expect-error only stream takes an async iterable
and(rows());

// Each option on the gates that take it.
const hedge = adaptiveHedge();
or([text], { hedge, stragglers: 'keep' });
majority([text], { hedge, stragglers: 'keep', weights: [2] });
atLeast({ text }, { hedge, stragglers: 'keep', weights: { text: 2 }, count: 1 });
consensus([count], { hedge, stragglers: 'keep', weights: [2], tolerance: 1 });
// @ts-expect-error or has no weights
or([text], { weights: [1] });
// @ts-expect-error exactly has no weights
exactly([text], { count: 1, weights: [1] });
// @ts-expect-error tolerance is for consensus
majority([count], { tolerance: 1 });
// @ts-expect-error and has no stragglers
and([text], { stragglers: 'keep' });
// @ts-expect-error race cannot be hedged
race([text], { hedge });
// @ts-expect-error step cannot be hedged
step(text, { hedge });
AtLeast({ count: 1, weights: [1], hedge, stragglers: 'keep' });
// @ts-expect-error or has no weights
Or({ weights: [1] });
// @ts-expect-error tolerance is for consensus
Majority({ tolerance: 1 });
// @ts-expect-error xor has no stragglers
Xor({ stragglers: 'keep' });
// @ts-expect-error and cannot be hedged
And({ hedge });

export class Decorated {
  @And() all(): Promise<Values> {
    return inputs(map);
  }
  @Or() any(): Promise<string> {
    return inputs(map);
  }
  @AllSettled() settled(): Promise<Map<string, PromiseSettledResult<string>>> {
    return inputs(map);
  }
  @And() wrongMap(): Promise<Map<string, number>> {
    // @ts-expect-error the tasks give strings
    return inputs(map);
  }
  @And() brought(): Promise<{ a: number; b: number; c: string | null }> {
    return inputs({ a: async () => charge, b: Promise.resolve(charge), c: optional(text, null) });
  }
  @And() missing(): Promise<{ c: string }> {
    // @ts-expect-error it may give undefined
    return inputs({ c: optional(text) });
  }
  @Consensus({ tolerance: 1 }) agreed(): Promise<number> {
    return inputs([count], { weights: [1], tolerance: 2, stragglers: 'keep', hedge });
  }
  @Atomic() async unit<T>(value: T): Promise<T> {
    return value;
  }
  @Atomic() @And() list() {
    return [charge, text];
  }
  @And() @Atomic() named() {
    return { charge, text };
  }
  @Atomic() @And() tasks() {
    return { a: () => text };
  }
  // @ts-expect-error it returns a promise
  @Atomic() nothing(): void {}
  // @ts-expect-error it returns a promise
  @Atomic() entity(): User {
    return { id: 1 };
  }
}
export const Unit = () => applyDecorators(Atomic(), And());

// `step` and `atomic` give way to custom names.
declare const service: PromiseLogicService<{ prefix: 'api_' }>;
declare const renamed: PromiseLogicService<{ rename: { and: 'step'; or: 'atomic' } }>;
expectTypeOf(
  await and([service.step(text), service.api_step(text), service.atomic(() => text)]),
).toEqualTypeOf<[string, string, string]>();
expectTypeOf(await renamed.step([text])).toEqualTypeOf<[string]>();
expectTypeOf(await renamed.atomic([text])).toEqualTypeOf<string>();
expectTypeOf(await createPromiseLogic().step(text)).toEqualTypeOf<string>();
expectTypeOf(await createPromiseLogic({ rename: { and: 'step' } }).step([text])).toEqualTypeOf<
  [string]
>();
// @ts-expect-error this step is the gate
renamed.step(text);
