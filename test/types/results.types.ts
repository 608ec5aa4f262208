import { expectTypeOf } from 'expect-type';
import { or } from 'nestjs-promise-logic/gates';
import {
  createAsyncHandler,
  isSuccess,
  pipeFor,
  promiseFor,
  RETURN_STYLES,
  toResult,
  valueOf,
  w,
  x,
  type Attempt,
  type ErrorContext,
} from 'nestjs-promise-logic/results';

declare const text: Promise<string>;

{
  const [error, value] = x(parseInt, '5', 10);
  expectTypeOf(value).toEqualTypeOf<number | null>();
  if (!error) expectTypeOf(value).toEqualTypeOf<number>();
}
{
  const [error, value] = await x(() => or([text]));
  if (error === null) expectTypeOf(value).toEqualTypeOf<string>();
}
{
  const result = await toResult(or([text]));
  if (result.success) expectTypeOf(result.data).toEqualTypeOf<string>();
  if (!result.error) expectTypeOf(result.data).toEqualTypeOf<string>();
}
{
  const [value, error] = await promiseFor(or([text]), (found) => found.length);
  if (error) expectTypeOf(error).toEqualTypeOf<ErrorContext>();
  else expectTypeOf(value).toEqualTypeOf<number>();
}
{
  const [value, error] = await promiseFor(() => text, { context: 'Reading' });
  if (!error) expectTypeOf(value).toEqualTypeOf<string>();
}
{
  const [value, error] = await pipeFor(() => text)
    .transform((found) => found.match(/a/))
    .pipe(async (match) => ({ at: match.length }))
    .execute();
  if (!error) expectTypeOf(value).toEqualTypeOf<{ at: number }>();
}

expectTypeOf(x(() => Math.random() > 0.5)).toEqualTypeOf<Attempt<boolean>>();
expectTypeOf(await valueOf(text)).toEqualTypeOf<string | false>();
expectTypeOf(await isSuccess(text)).toEqualTypeOf<boolean>();
expectTypeOf(await createAsyncHandler()(text)).toEqualTypeOf<Attempt<string>>();
expectTypeOf(
  await createAsyncHandler({ returnStyle: RETURN_STYLES.FALSE_STYLE })(text),
).toEqualTypeOf<string | false>();
expectTypeOf(
  await createAsyncHandler({ returnStyle: RETURN_STYLES.BOOLEAN })(text),
).toEqualTypeOf<boolean>();
expectTypeOf(
  await createAsyncHandler({ returnStyle: RETURN_STYLES.ONLY_ERROR })(text),
).toEqualTypeOf<0 | 1>();

const add = w(function (this: { total: number }, amount: number) {
  return this.total + amount;
});
expectTypeOf(add.call({ total: 1 }, 2)).toEqualTypeOf<Attempt<number>>();
// @ts-expect-error this is kept
add(2);
// @ts-expect-error parameters are kept
x(parseInt, 5);
// @ts-expect-error the step before gives a number
pipeFor(5).transform((value: string) => value);
