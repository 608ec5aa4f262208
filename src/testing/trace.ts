import type { CallSite } from './call-site.js';
import type { Fault, RunOutcome } from './options.js';

/** A fault as it is injected. A crash can come on either side of a call. */
export type Injection = Exclude<Fault, 'crash'> | 'crash-before' | 'crash-after';

/** `commit` is that of an `atomic` which has durable steps, and calls no `journal.commit`. */
export type PointKind = 'task' | 'undoable' | 'durable' | 'undo' | 'journal.commit' | 'commit';

/** One call in a run, at which a fault can be injected. */
export interface Point {
  /** The same for this call in every run of an exploration, however the calls interleave. */
  readonly key: string;
  readonly kind: PointKind;
  /** What the user calls it. Several points can have one label. */
  readonly label: string;
  readonly site: CallSite | undefined;
  /** What this run has shown can be injected here. */
  readonly possible: Set<Injection>;
  /** Whether the call did its work. */
  landed: boolean;
  /** How often its undo succeeded. */
  undone: number;
  inAtomic?: boolean;
  /** Whether its gate may not need it, depending on how fast the other inputs are. */
  inRace?: boolean;
  hasOnRejected?: boolean;
}

/** A line of the timeline. */
export interface TraceEvent {
  readonly point: Point;
  readonly text: string;
  readonly isFault?: boolean;
  /** What the user's own code threw. */
  readonly error?: unknown;
}

/** A durable step whose undo never succeeded. */
export interface StuckUndo {
  readonly step: Point;
  readonly error: unknown;
}

/** What happened in one run. */
export class Trace {
  /** By key, in the order in which they started. */
  readonly points = new Map<string, Point>();
  readonly events: TraceEvent[] = [];
  /** The points that got a fault. A run that goes another way can miss one that was planned. */
  readonly injected: Point[] = [];
  /** The gates that can discard an input, and were given a running promise. */
  readonly gatesWithPromises: { label: string; site: CallSite | undefined }[] = [];
  /** The durable steps that recovery tried to undo. */
  readonly recovered = new Set<Point>();
  /** Where each call was made, by its key. */
  readonly sites = new Map<string, CallSite | undefined>();
  readonly stuck: StuckUndo[] = [];
  outcome: RunOutcome | undefined;
  /** Set if the function of an outermost `atomic` threw. */
  hasRolledBack = false;
  /** Set if the user's code caught the error of a `throw-after`, so that the run proves nothing. */
  isSkipped = false;
  /** Set if a journal was used that `app` does not have, so that no crash could be tried. */
  usedOtherJournal = false;
  readonly #counts = new Map<string, number>();
  #names: Map<string, string> | undefined;

  /** Numbers the calls that have the same `identity`. */
  keyFor(identity: string): string {
    const count = (this.#counts.get(identity) ?? 0) + 1;
    this.#counts.set(identity, count);
    return `${identity}#${count}`;
  }

  /** The label, with a number if other points share it. It is for a run that has ended. */
  nameOf({ key, kind, label }: Point): string {
    this.#names ??= namesOf([...this.points.values()]);
    return this.#names.get(kind === 'undo' ? key.slice(0, -UNDO_SUFFIX.length) : key) ?? label;
  }
}

/** The key of a durable undo is that of its step, and this. */
export const UNDO_SUFFIX = ':undo';

function namesOf(points: Point[]): Map<string, string> {
  const byLabel = new Map<string, Point[]>();
  for (const point of points.filter(({ kind }) => kind !== 'undo'))
    if (!byLabel.get(point.label)?.push(point)) byLabel.set(point.label, [point]);
  const names = new Map<string, string>();
  const { compare } = new Intl.Collator('en', { numeric: true });
  const placeOf = ({ site, key }: Point): string => `${site?.text} ${key}`;
  for (const [label, alike] of byLabel) {
    if (alike.length < 2) continue;
    // By place in the source: branches that run side by side can start their calls in any order.
    alike.sort((a, b) => compare(placeOf(a), placeOf(b)));
    alike.forEach(({ key }, index) => names.set(key, `${label}#${index + 1}`));
  }
  return names;
}
