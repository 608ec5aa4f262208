// Programs that compile against the release aa389c8, and must go on compiling. additions.types.ts has
// more of them. Add to this file only what that release's declarations accept.
import { Module, type INestApplication } from '@nestjs/common';
import {
  adaptiveHedge,
  and,
  atomic,
  createFlipFlop,
  createPromiseLogic,
  PromiseLogic,
  PromiseLogicService,
  step,
  type CommonOptions,
  type GateCall,
  type GateObserver,
  type HedgeOptions,
  type NamedGates,
  type NamedStep,
  type Naming,
  type Step,
} from 'nestjs-promise-logic';
import {
  Durable,
  DurableStep,
  DurableUndoModule,
  undoJournalSql,
  type DurableUndoAsyncOptions,
  type DurableUndoOptions,
  type FailedUndo,
  type JournalCounts,
  type Queryable,
  type RecoveryEvent,
  type StepContext,
  type UndoContext,
  type UndoJournal,
} from 'nestjs-promise-logic/durable';

declare const row: Promise<{ id: number }>;
declare const service: PromiseLogicService;

// Hand-built stand-ins, which a new required member would break.
export const statics: typeof PromiseLogic = { ...createPromiseLogic(), step, createFlipFlop };
export const mock: PromiseLogicService = { ...PromiseLogic, atomic };
export const mapped: { [Key in keyof PromiseLogicService]: unknown } = { ...PromiseLogic, atomic };
export const build = <N extends Naming>(
  named: NamedGates<N> & NamedStep<N>,
): PromiseLogicService<N> => ({ ...PromiseLogic, atomic, ...named });

// The other way round: these members are required, so the real things fit a type that needs them.
export const needsStep: { step: Step }[] = [PromiseLogic, createPromiseLogic(), service];
export const needsAtomic: { atomic: typeof atomic } = service;

// What `jest.spyOn(service, 'and').mockResolvedValue(...)` takes.
export const mocked: Awaited<ReturnType<typeof and>>[] = [new Map([['a', 1]]), await row, [1]];

// A later member gives way to a subclass's own, and to a custom name.
export class Logic extends PromiseLogicService {
  afterCommit(orderId: number): Promise<number> {
    return this.atomic(() => this.step(orderId));
  }
}
export class Plain extends PromiseLogicService {}
export const subclass: typeof PromiseLogicService = Plain;
export const instance: PromiseLogicService = new Plain();
declare const renamed: PromiseLogicService<{ rename: { or: 'afterCommit' } }>;
export const first: { id: number } = await renamed.afterCommit([row]);

export const namedPart = <N extends Naming>(whole: PromiseLogicService<N>): NamedGates<N> => whole;
export const inferred = [namedPart(renamed).afterCommit([row]), renamed, service] as const;
export const made = new PromiseLogicService();
export const resolved = (app: INestApplication) => app.get(PromiseLogicService);
export const everyName = (name: keyof PromiseLogicService): string => service[name].name;

// A type argument that describes the values of a list.
export const listed = () => and<{ id: number }>([row]);
export async function positive(): Promise<{ id: number }[]> {
  let rows = await and<{ id: number }>([row]);
  rows = rows.filter(({ id }) => id > 0);
  return rows;
}

export const hedged: HedgeOptions = { hedge: adaptiveHedge(), stragglers: 'keep' };
export const options: CommonOptions = { onUndoError: (_, key, value: { id: string }) => value.id };
export const call: GateCall = { gate: 'step', name: undefined, size: 1 };
export const recovery: RecoveryEvent = { id: '', attempt: 1, outcome: 'retried', duration: 1 };
export const observer: GateObserver = { onRecovery: (_, { outcome }) => outcome };
export const OUTCOMES: Record<RecoveryEvent['outcome'], number> = {
  recovered: 1,
  repeated: 2,
  retried: 3,
  failed: 4,
};

@Durable('payments.charge')
export class Charge extends DurableStep<{ amount: number }, string> {
  run({ amount }: { amount: number }, { id }: StepContext): string {
    return `${id}: ${amount}`;
  }
  undo(_: { amount: number }, { attempt }: UndoContext): number {
    return attempt;
  }
}
export const receipt: string = await step(new Charge().with({ amount: 1 }));

// A unit test's context, given to the step and to its base type.
const context: UndoContext = { id: '', attempt: 1, signal: AbortSignal.abort() };
export const undo = (charge: DurableStep<{ amount: number }, string>) =>
  charge.undo({ amount: 1 }, context);

export const run = async <I, O>(any: DurableStep<I, O>, input: I): Promise<O> =>
  any.run(input, context);

const db: Queryable = { query: async (text, values) => [text, values] };
export const migrate = ({ db, table }: DurableUndoOptions) => db.query(undoJournalSql(table), []);
export const fromConfig: DurableUndoAsyncOptions = { useFactory: () => ({ db }) };
export const failed: FailedUndo = { id: '', name: '', input: null, attempts: 1, error: '' };
export const counts: JournalCounts = { open: 0, undoing: 0, failed: 0 };
export const journal: Pick<UndoJournal, 'commit' | 'failed' | 'retry' | 'dismiss' | 'counts'> = {
  commit: async (tx: Queryable) => void (await tx.query('', [])),
  failed: async () => [failed],
  retry: async () => true,
  dismiss: async (id: string) => id !== '',
  counts: async () => counts,
};
export const commit = (real: UndoJournal) => real.commit({ query: async (text) => text.length });

@Module({
  imports: [
    DurableUndoModule.forRoot({ db: { query: (text, values) => db.query(text, values) } }),
    DurableUndoModule.forRootAsync(fromConfig),
  ],
})
export class App {}
