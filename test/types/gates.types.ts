import { expectTypeOf } from 'expect-type';
import {
  allFulfilled,
  allRejected,
  allSettled,
  and,
  atLeast,
  consensus,
  createPromiseLogic,
  majority,
  maxTimer,
  nor,
  not,
  or,
  stream,
  undoable,
  xor,
  type GatePromise,
} from 'nestjs-promise-logic/gates';
import { of, Subject } from 'rxjs';

declare const text: Promise<string>;
declare const count: Promise<number>;
declare const unknowns: unknown[];
declare const named: Named;
interface Named {
  a: Promise<string>;
  b: () => number;
}

expectTypeOf(await and([text, count])).toEqualTypeOf<[string, number]>();
expectTypeOf(await and([text, count] as const)).toEqualTypeOf<[string, number]>();
expectTypeOf(await and(new Set([text]))).toEqualTypeOf<string[]>();
expectTypeOf(await and(unknowns)).toEqualTypeOf<unknown[]>();
expectTypeOf(await and(named)).toEqualTypeOf<{ a: string; b: number }>();
expectTypeOf(await and([async () => {}])).toEqualTypeOf<[void]>();
expectTypeOf(
  await and([
    ({ signal }) => fetch('', { signal }),
    of(1),
    () => new Subject<string>(),
    xor([text]),
  ]),
).toEqualTypeOf<[Response, number, string, string]>();
expectTypeOf(
  await and({ a: ({ signal }) => signal.aborted, b: () => and([count]) }),
).toEqualTypeOf<{ a: boolean; b: [number] }>();
expectTypeOf(await or([text, count])).toEqualTypeOf<string | number>();
expectTypeOf(await or(['a'].map((url) => () => fetch(url)))).toEqualTypeOf<Response>();
expectTypeOf(await majority([text, text])).toEqualTypeOf<string[]>();
expectTypeOf(await allFulfilled(named)).toEqualTypeOf<{ a?: string; b?: number }>();
expectTypeOf(await allRejected([text])).toEqualTypeOf<unknown[]>();
expectTypeOf(await allSettled([text, count])).toEqualTypeOf<
  [PromiseSettledResult<string>, PromiseSettledResult<number>]
>();
expectTypeOf(await nor([text])).toEqualTypeOf<[]>();
expectTypeOf(await not(({ signal }) => signal)).toEqualTypeOf<unknown>();
expectTypeOf(await maxTimer(({ signal }) => fetch('', { signal }), 5)).toEqualTypeOf<Response>();
expectTypeOf(
  await xor([
    undoable(
      () => text,
      (value) => value.length,
    ),
    undoable(of(1), (n) => n.toFixed()),
  ]),
).toEqualTypeOf<string | number>();

expectTypeOf(
  or([text])
    .then(Number)
    .catch(() => null)
    .finally(() => {})
    .maxTimer(1),
).toEqualTypeOf<GatePromise<number | null>>();
expectTypeOf(or([text])).toExtend<Promise<string>>();

await or([({ signal }) => fetch('', { signal })], { accept: (response) => response.ok });
await consensus([text], { by: (value) => value.length });

for await (const entry of stream(named)) {
  expectTypeOf(entry.key).toEqualTypeOf<'a' | 'b'>();
  if (entry.status === 'fulfilled') expectTypeOf(entry.value).toEqualTypeOf<string | number>();
}

const api = createPromiseLogic({ prefix: 'api_', suffix: '_call', rename: { and: 'all' } });
expectTypeOf(await api.api_all_call([text, count])).toEqualTypeOf<[string, number]>();
expectTypeOf(await api.api_or_call([text])).toEqualTypeOf<string>();
expectTypeOf(await createPromiseLogic().or([text])).toEqualTypeOf<string>();

// @ts-expect-error the gate was renamed
api.api_and_call([]);
// @ts-expect-error no such gate
createPromiseLogic({ rename: { or: 'any', adn: 'all' } });
// @ts-expect-error a lone promise
and(text);
// @ts-expect-error a string is no list of inputs
and('ab');
// @ts-expect-error max is for majority and consensus
and([text], { max: 0.5 });
// @ts-expect-error xor cannot be hedged
xor([text], { hedge: 5 });
// @ts-expect-error count is required
atLeast([text]);
// @ts-expect-error accept is synchronous
or([text], { accept: async () => true });
// @ts-expect-error an undoable cannot take work that is already running
undoable(text, () => {});
