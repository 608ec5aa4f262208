// Programs that compile against the release ca68168, and must go on compiling. released.types.ts has
// more of them. Add to this file only what that release's declarations accept.
import { Controller, Get, Injectable, Module, UseFilters } from '@nestjs/common';
import {
  allSettled,
  And,
  and,
  createAsyncHandler,
  GatePromise,
  inputs,
  majority,
  MaxTimer,
  Or,
  or,
  PromiseLogic,
  PromiseLogicError,
  PromiseLogicExceptionFilter,
  PromiseLogicModule,
  PromiseLogicService,
  RequestSignal,
  stream,
  undoable,
  type CommonOptions,
  type GateCall,
  type GateObserver,
  type InputEvent,
  type Inputs,
  type InputValue,
  type PromiseLogicOptions,
  type TaskContext,
  type Undoable,
  type UndoEvent,
  type VerdictEvent,
} from 'nestjs-promise-logic';

declare const text: Promise<string>;

// The plain object in place of the service.
export const standIn: PromiseLogicService = PromiseLogic;
export const pages = () => new Pages(PromiseLogic);

// A type argument that describes named inputs of plain values.
export const one: number = (await and<{ a: number }>({ a: 1 })).a;
export const { a: maybe } = await majority<{ a: number }>({ a: 1 });
export const status: string = (await allSettled<{ a: number }>({ a: 1 })).a.status;

// Inputs of type `any`.
export const { length } = await and(JSON.parse('[]'));

// Generic code that stores into a gate's result.
export async function orCached<T>(calls: Promise<T>[], cached?: Awaited<T>): Promise<T[]> {
  let first = await or(calls);
  if (cached) first = cached;
  const values = await majority(calls);
  if (cached) values.push(cached);
  return [first, ...values];
}
export const asValue = <T>(value: Awaited<T>): InputValue<Promise<T>> => value;
export const anyOf = <I extends Inputs>(list: I) => or(list);

// Code that reads an option, or builds what the package would.
export const decorator: ReturnType<typeof And> = Or();
export const report = (options: CommonOptions) => options.onUndoError?.(new Error(), 'charge');
export const context: TaskContext = { signal: AbortSignal.abort(), key: 0 };
export const call: GateCall = { gate: 'and', name: undefined, size: 1 };
export const input: InputEvent = { key: 0, status: 'fulfilled', duration: 1, hedged: false };
export const verdict: VerdictEvent = { outcome: 'passed', duration: 1 };
export const undone: UndoEvent = { key: 0, status: 'fulfilled', duration: 1 };
export const write: Undoable<number> = {
  [Symbol.toStringTag]: 'Undoable',
  task: () => 1,
  undo() {},
};
export const error = new PromiseLogicError('No', { type: 'NO', gate: 'and', kind: 'too-few' });
export const promise = new GatePromise<number>((resolve) => resolve(1));

// A switch with no default, over each union that the package hands out.
export function kindOf({ kind }: PromiseLogicError): number {
  switch (kind) {
    case 'too-few':
    case 'too-many':
    case 'split':
    case 'timeout':
    case 'aborted':
      return 1;
  }
}
export const STATUSES: Record<InputEvent['status'], number> = {
  fulfilled: 1,
  rejected: 2,
  cancelled: 3,
  skipped: 4,
  pending: 5,
};

export const handle = createAsyncHandler({ defaultHandler: (reason: Error) => reason.message });
export async function keys(): Promise<(number | string)[]> {
  const seen = [];
  for await (const { key } of stream({ text })) seen.push(key);
  return seen;
}

class Counter implements GateObserver {
  onVerdict(_: GateCall, event: VerdictEvent): string {
    return event.outcome;
  }
}

@Injectable()
export class Logic extends PromiseLogicService {
  pair() {
    return this.and([text, undoable(() => 1, console.log)]);
  }
}

@Controller()
@UseFilters(PromiseLogicExceptionFilter)
export class Pages {
  constructor(readonly logic: PromiseLogicService) {}

  @Get()
  @MaxTimer(100)
  @And()
  page(@RequestSignal() signal: AbortSignal): Promise<{ title: string }> {
    return inputs({ title: text }, { signal });
  }
}

const options: PromiseLogicOptions = { defaults: { timeout: 100 }, observers: [new Counter()] };
export const providers = [PromiseLogicService, { provide: Logic, useValue: PromiseLogic }];

@Module({ imports: [PromiseLogicModule.forRoot(options)], controllers: [Pages], providers })
export class App {}
