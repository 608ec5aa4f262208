import { describe } from './call-site.js';
import type { Run, Scenario } from './scenario.js';
import type { Injection, Point, PointKind, Trace } from './trace.js';

/** What a failed run showed, as far as the choice of a remedy needs it. */
class Evidence {
  readonly points: Point[];

  constructor(
    private readonly scenario: Scenario,
    readonly trace: Trace,
    /** The runs that passed, which rule some causes out. */
    private readonly passed: Evidence[] = [],
  ) {
    this.points = [...trace.points.values()];
  }

  /** The point of the last fault, if it is this one. Without that fault, the run passed. */
  faulted(kind: PointKind, injection: Injection): Point[] {
    const { last } = this.scenario;
    const point = last?.injection === injection && this.trace.points.get(last.point.key);
    return point && point.kind === kind ? [point] : [];
  }

  /** The points that the run with no fault does not reach. */
  get fallbacks(): Point[] {
    let { last } = this.scenario;
    while (last?.parent.last) last = last.parent.last;
    return this.points.filter(({ key, kind }) => kind !== 'undo' && !last?.trace.points.has(key));
  }

  /** The call that got the last fault, other than that of an undo. */
  get failedCall(): Point[] {
    return this.trace.injected.filter(({ kind }) => kind !== 'undo').slice(-1);
  }

  /** Whether the work has failed at this call in a run that passed, so that all before it is right. */
  hasSurvived({ key }: Point): boolean {
    return this.passed.some((run) => run.hasFailed && run.failedCall[0]?.key === key);
  }

  /** Whether this run crashed, and recovery undid the same step after a crash that passed. */
  recovers({ key, landed }: Point): boolean {
    const isAlike = (run: Evidence): boolean => run.trace.points.get(key)?.landed === landed;
    return this.hasCrashed && this.passed.some((run) => run.hasCrashed && isAlike(run));
  }

  /** The writes that were taken back, by an undo or an `onRejected` that no passing run vouches for. */
  get unprovenUndos(): Point[] {
    const undone = (run: Evidence): Point[] => run.points.filter((p) => p.landed && p.undone);
    const howUndone = (run: Evidence, { key }: Point): string =>
      `${key} ${run.scenario.plan.get(key) === 'lost-reply'}`;
    const proven = new Set(this.passed.flatMap((run) => undone(run).map((p) => howUndone(run, p))));
    return undone(this).filter((point) => !proven.has(howUndone(this, point)));
  }

  /** Whether an undo of the point was tried, and failed. */
  undoFailed({ key }: Point): boolean {
    return this.trace.events.some(
      (event) =>
        'error' in event && event.text.startsWith('its ') && event.point.key.startsWith(key),
    );
  }

  /** The points of this kind that did their work, and were not undone. */
  standing(kind: PointKind): Point[] {
    return this.points.filter((point) => point.kind === kind && point.landed && !point.undone);
  }

  get standingWrites(): Point[] {
    return [...this.standing('undoable'), ...this.standing('durable')];
  }

  get hasCrashed(): boolean {
    return this.trace.outcome?.status === 'crashed';
  }

  /** Whether the work failed. A `run` that sends a request, or catches, fulfils all the same. */
  get hasFailed(): boolean {
    const { outcome, hasRolledBack } = this.trace;
    return outcome?.status !== 'fulfilled' || hasRolledBack || Object(outcome.value).status >= 400;
  }

  list(points: Point[]): string {
    const names = points.slice(0, 3).map((point) => describe(this.trace.nameOf(point), point.site));
    return names.join(', ') + (points.length > 3 ? ' and others' : '');
  }
}

interface Remedy {
  /** The points that it is about. It applies if there are any. */
  about(evidence: Evidence): Point[];
  advice(names: string): string;
  /** `strong` is given whatever the other failed runs show, and `certain` is given alone. */
  weight?: 'certain' | 'strong';
}

const onRejectedAdvice = (names: string): string =>
  `The \`onRejected\` of ${names} cannot know whether the write landed. It must take the write ` +
  'back if it did, and do nothing if not.';

/** The most telling first. */
const REMEDIES: Remedy[] = [
  {
    about: (run) => run.faulted('commit', 'crash-before'),
    advice: () =>
      'The process died after your own writes and before the atomic committed, so recovery undid ' +
      'its steps. Save in a transaction, and call `await journal.commit(tx)` inside it: then both commit together.',
    weight: 'certain',
  },
  {
    about: (run) =>
      run
        .faulted('durable', 'lost-reply')
        .filter((point) => !point.undone && !run.undoFailed(point)),
    advice: (names) =>
      `The write of ${names} landed, but its \`isRefusal\` called the lost reply a refusal, so no undo ` +
      'ran. Let it be true only for errors that prove that nothing was done.',
    weight: 'certain',
  },
  {
    about: (run) => run.standing('undoable').filter((point) => run.undoFailed(point)),
    advice: (names) =>
      `The undo of ${names} threw the error above, so its write stands. A plain undo is not tried ` +
      'again: mend it, or make the write a DurableStep.',
    weight: 'certain',
  },
  {
    about: (run) => run.faulted('undoable', 'lost-reply').filter((point) => !point.hasOnRejected),
    advice: (names) =>
      `The write of ${names} landed, but an undoable whose task rejects is not undone. Add ` +
      '`undoable(task, undo, { onRejected })`, and there cancel the write by a key that you sent with it.',
    weight: 'certain',
  },
  {
    about: (run) => (run.hasCrashed ? run.standing('undoable') : []),
    advice: (names) =>
      `A plain undoable lives in memory, so the crash left ${names} standing. Make it a ` +
      'DurableStep, which recovery can undo.',
    weight: 'certain',
  },
  {
    about: ({ trace }) =>
      trace.stuck.flatMap(({ step }) => (step.landed || step.undone ? [] : step)),
    advice: (names) =>
      `The undo of ${names} failed although its run never happened. An undo that finds nothing ` +
      "to take back must succeed: throw only if `context.outcome` is 'fulfilled'.",
    weight: 'strong',
  },
  {
    about: (run) =>
      run.points.filter((p) => p.kind === 'durable' && p.undone > 1 && !run.recovers(p)),
    advice: (names) =>
      `The undo of ${names} ran twice, as a durable undo may, even where its run never happened. ` +
      "Make it idempotent: send the step's `id` with the write, and undo only what still stands under that id.",
  },
  {
    about: (run) => [...run.trace.recovered].filter((point) => !run.recovers(point)),
    advice: (names) =>
      `Recovery ran the undo of ${names}. It has no request, no async context (such as a tenant ` +
      "in AsyncLocalStorage) and no `result`. Put all that the undo needs in the step's input, and let it accept that the work is already undone.",
  },
  {
    about: (run) =>
      run.hasFailed || run.fallbacks.length
        ? []
        : run.failedCall.filter((p) => !p.landed && !p.inRace),
    advice: (names) =>
      `The work went on although ${names} failed, so nothing else was undone. Await its gate, and ` +
      'let the error leave the atomic: a `catch` inside has to throw.',
  },
  {
    about: (run) => run.faulted('undoable', 'lost-reply'),
    advice: onRejectedAdvice,
  },
  {
    about: (run) => run.fallbacks.filter(({ undone }) => undone),
    advice: (names) =>
      `Only a failure leads to ${names}, so its undo seldom runs. See that it takes back that call's own write, in the same system.`,
  },
  {
    about: (run) =>
      run.hasFailed ? run.standing('undoable').filter(({ inAtomic }) => !inAtomic) : [],
    advice: (names) =>
      `Nothing undid ${names}: outside an atomic, a gate undoes only its own inputs. Put @Atomic() on the method that does all of the work.`,
  },
  {
    about: (run) =>
      run.hasFailed
        ? run.standingWrites.filter((point) => point.inAtomic && !run.undoFailed(point))
        : [],
    advice: (names) =>
      `The atomic of ${names} had committed before the failure. To make several @Atomic methods all or nothing, put @Atomic() on their caller too.`,
  },
  {
    about: (run) => run.standing('task'),
    advice: (names) =>
      `Nothing can take back ${names}. If that writes, give it an undo: \`undoable(task, undo)\`, or a ` +
      'DurableStep. If it saves the result, make it a plain `await` after the last step. If it cannot be undone, as a mail cannot, move it to `afterCommit(() => ...)`.',
  },
  {
    about: (run) => run.failedCall.filter(({ kind }) => kind === 'journal.commit'),
    advice: (names) =>
      `If the save outlived the failure of ${names}, they are not in one transaction. Call ` +
      '`await journal.commit(tx)`, with the `await`, in the transaction that saves.',
  },
  {
    about: (run) =>
      run.hasFailed && !run.standingWrites.length
        ? run.failedCall.filter((p) => !run.hasSurvived(p))
        : [],
    advice: (names) =>
      `What plain code did before ${names} is not undone. Give such a write an undo, or make it the ` +
      'last thing that the atomic does, with no step after it. Send mail from `afterCommit(() => ...)`.',
  },
  {
    about: (run) => run.unprovenUndos,
    advice: (names) =>
      `See that the undo of ${names} takes back just what was done and returns its promise, and that no \`catch\` does so too.`,
  },
  {
    about: (run) =>
      run.faulted('undoable', 'reject').filter((p) => p.hasOnRejected && run.hasFailed),
    advice: onRejectedAdvice,
  },
];

const MAX_REMEDIES = 3;

/** What usually mends the first of these failed runs, the likeliest first. */
export function remediesFor(failed: Run[], passed: Run[], hasBefore: boolean): string[] {
  const proofs = passed.map(({ scenario, trace }) => new Evidence(scenario, trace));
  const runs = failed.map(({ scenario, trace }) => new Evidence(scenario, trace, proofs));
  const [first] = runs;
  const fitting = REMEDIES.filter(({ about }) => about(first).length);
  // What explains every failed run is likelier than what happens to fit the first.
  const isLikely = ({ about, weight }: Remedy): boolean =>
    !!weight || runs.every((run) => about(run).length);
  const likely = fitting.some(isLikely) ? fitting.filter(isLikely) : fitting;
  const chosen = likely.slice(0, likely[0]?.weight === 'certain' ? 1 : MAX_REMEDIES);
  return [
    ...promiseRemedies(first.trace),
    ...chosen.map(({ about, advice }) => advice(first.list(about(first)))),
    ...(hasBefore
      ? []
      : ['If `check` sees what earlier runs left, reset that in the option `before`.']),
  ];
}

export const promiseRemedies = ({ gatesWithPromises }: Trace): string[] =>
  gatesWithPromises
    .slice(0, 1)
    .map(
      ({ label, site }) =>
        `${describe(label, site)} was given a promise, which was already running, so the gate cannot ` +
        'undo what it does if it loses. Pass a function, `() => this.charge()`, or an undoable.',
    );
