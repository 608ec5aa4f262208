import type { Fault } from './options.js';
import type { Injection, Point, Trace } from './trace.js';

/** The simplest first, which is the order in which they are tried and reported. */
const INJECTIONS: readonly Injection[] = [
  'reject',
  'lost-reply',
  'late',
  'throw-after',
  'crash-before',
  'crash-after',
  'undo-fails',
  'undo-twice',
];

export const NO_FAULT = 'no-fault';
const AND_THEN = ' + ';

export const faultOf = (injection: Injection): Fault =>
  injection === 'crash-before' || injection === 'crash-after' ? 'crash' : injection;

export const isOfUndo = (injection: Injection | Fault): boolean => injection.startsWith('undo-');

/** One more fault, at a point of the run that `parent` gave. */
interface Extension {
  readonly parent: Scenario;
  readonly trace: Trace;
  readonly injection: Injection;
  readonly point: Point;
}

/** A scenario, and what happened in its run. */
export interface Run {
  readonly scenario: Scenario;
  readonly trace: Trace;
}

/** The faults of one run. Each scenario but the first adds one fault to an earlier one. */
export class Scenario {
  /** The fault to inject, by the key of its point. */
  readonly plan: ReadonlyMap<string, Injection>;
  readonly last: Extension | undefined;

  constructor(last?: Extension) {
    this.last = last;
    this.plan = new Map(last && [...last.parent.plan, [last.point.key, last.injection]]);
  }

  /** Made on demand, since naming a point can mean reading stacks. */
  get id(): string {
    if (!this.last) return NO_FAULT;
    const { parent, trace, injection, point } = this.last;
    const own = `${injection}@${trace.nameOf(point)}`;
    return parent.last ? parent.id + AND_THEN + own : own;
  }

  /** Whether it is the scenario `id`, or has to run for that one's points to be found. */
  leadsTo(id: string): boolean {
    return id === this.id || id.startsWith(this.id + AND_THEN);
  }

  /** Whether its run left out a call that the first run made, and that no race can explain. */
  wasMissedBy(trace: Trace): boolean {
    if (!this.last || this.last.parent.last) return false;
    const { kind, inRace, key } = this.last.point;
    return kind !== 'undo' && !inRace && !trace.points.has(key);
  }

  /** Whether its run may have failed only because the code cannot throw where it was made to. */
  isDoubtfulIn(trace: Trace): boolean {
    const { last } = this;
    if (!last) return trace.isDoubtful;
    return (
      (last.injection === 'throw-after' && !!last.point.mayBeLast) ||
      last.parent.isDoubtfulIn(trace)
    );
  }

  /** The scenarios that add one fault to this one, whose run gave `trace`. */
  extensions(trace: Trace, depth: number, faults?: readonly Fault[]): Scenario[] {
    const { last } = this;
    if (last && isOfUndo(last.injection)) return [];
    const points = [...trace.points.values()];
    // An earlier point has its own scenario, which is extended to this one's point.
    const later = points.slice(points.findIndex(({ key }) => key === last?.point.key) + 1);
    const hasRoom = this.plan.size < depth && trace.outcome?.status !== 'crashed';
    return INJECTIONS.filter((injection) => faults?.includes(faultOf(injection)) ?? true).flatMap(
      (injection) =>
        (isOfUndo(injection) ? points : hasRoom ? later : [])
          .filter(({ possible }) => possible.has(injection))
          .map((point) => new Scenario({ parent: this, trace, injection, point })),
    );
  }
}
