import { ConflictException, NotFoundException } from '@nestjs/common';
import { expectTypeOf } from 'expect-type';
import {
  AllRejected,
  AllSettled,
  And,
  AtLeast,
  inputs,
  Majority,
  MaxTimer,
  Nor,
  Not,
  Or,
  PromiseLogicModule,
  undoable,
  Xor,
  type PromiseLogicService,
} from 'nestjs-promise-logic';
import { gateHealth } from 'nestjs-promise-logic/terminus';
import { of } from 'rxjs';

declare const text: Promise<string>;
declare const count: Promise<number>;
interface Page {
  title: string;
  views: number;
}

export class Accepted {
  @MaxTimer(5) @Majority({ max: 0.4 }) list(signal: AbortSignal): Promise<string[]> {
    return inputs([text, 'a', of('b'), ({ key }) => String(key)], { signal });
  }
  @Xor() one(): Promise<string> {
    return inputs({
      card: undoable(
        () => text,
        () => {},
      ),
      wallet: text,
    });
  }
  @Or() oneList(): Promise<string[]> {
    return inputs([Promise.resolve(['a'])]);
  }
  @Or() flag(): Promise<boolean> {
    return inputs([Promise.resolve(Math.random() > 0.5)]);
  }
  @Or({ accept: (response: Response) => response.ok }) response(): Promise<Response> {
    return inputs(
      ['a'].map(
        (url) =>
          ({ signal }) =>
            fetch(url, { signal }),
      ),
    );
  }
  @And() async tuple(): Promise<[string, number]> {
    return inputs([text, () => count]);
  }
  @And() object(): Promise<Page> {
    return inputs({ title: text, views: ({ signal }) => Number(signal.aborted) });
  }
  @Majority() genericInList(): Promise<number[]> {
    return inputs([1, Promise.reject(new Error()), () => Promise.reject(new Error())]);
  }
  @And() genericInTuple(): Promise<[string, number]> {
    return inputs([new Promise((resolve) => resolve('a')), () => Promise.reject(new Error())]);
  }
  @And() genericInObject(): Promise<Page> {
    return inputs({ title: text, views: Promise.reject(new Error()) });
  }
  @And() plain() {
    return [text, count];
  }
  @And() async plainAsync() {
    return { text, count };
  }
  @AllSettled() settled(): Promise<PromiseSettledResult<string>[]> {
    return inputs([text]);
  }
  @AllRejected() reasons(): Promise<unknown[]> {
    return inputs([text, count]);
  }
  @Nor() none(): Promise<[]> {
    return inputs([text]);
  }
  @Not() reason(): Promise<unknown> {
    return inputs([text]);
  }
  @Or() nothing(): Promise<void> {
    return inputs([async () => {}]);
  }
}

export class Refused {
  @Majority() list(): Promise<string[]> {
    // @ts-expect-error a number among strings
    return inputs([text, count]);
  }
  @Or() async one(): Promise<string> {
    // @ts-expect-error a task of the wrong type
    return inputs([() => count]);
  }
  @And() tuple(): Promise<[string, number]> {
    // @ts-expect-error swapped
    return inputs([count, text]);
  }
  @And() object(): Promise<Page> {
    // @ts-expect-error views is missing
    return inputs({ title: text });
  }
  // @ts-expect-error majority gives several values
  @Majority() single(): Promise<string> {
    return inputs([text]);
  }
  // @ts-expect-error count is required
  @AtLeast() counted(): Promise<string[]> {
    return inputs([text]);
  }
}

const naming = { prefix: 'api_', suffix: '_call', rename: { and: 'all' } } as const;
PromiseLogicModule.forRoot({
  ...naming,
  errors: { A: 404, B: NotFoundException, C: (error) => new ConflictException(error.type) },
});
declare const logic: PromiseLogicService<typeof naming>;
declare const plain: PromiseLogicService;
expectTypeOf(await logic.api_all_call([text, count])).toEqualTypeOf<[string, number]>();
expectTypeOf(await logic.or([text])).toEqualTypeOf<string>();
expectTypeOf(await plain.and([text])).toEqualTypeOf<[string]>();
// @ts-expect-error this service has no custom names
plain.api_all_call([]);
// @ts-expect-error a name is required
PromiseLogicModule.register({});

gateHealth('db', 'majority', { a: ({ signal }) => signal });
gateHealth('db', 'majority', new Map([['a', text]]), { weights: { a: 2 } });
gateHealth('db', 'atLeast', { a: text }, { count: 1 });
// @ts-expect-error count is required
gateHealth('db', 'atLeast', { a: text });
