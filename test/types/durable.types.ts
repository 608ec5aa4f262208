import { expectTypeOf } from 'expect-type';
import { step } from 'nestjs-promise-logic';
import { Durable, DurableStep, type UndoContext } from 'nestjs-promise-logic/durable';
import { of, type Observable } from 'rxjs';

@Durable('observed')
export class Observed extends DurableStep<number, string, Observable<string>> {
  run(amount: number) {
    return of(`receipt for ${amount}`);
  }
  undo(_: number, { result }: UndoContext<string>) {
    return result;
  }
}
expectTypeOf(await step(new Observed().with(1))).toEqualTypeOf<string>();

// @ts-expect-error The Observable must give the step's value.
export type Mismatched = DurableStep<number, string, Observable<number>>;
