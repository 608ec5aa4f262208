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
  /** Whether it may be the last thing that its `atomic` does, so that nothing can throw after it. */
  mayBeLast?: boolean;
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
  /** The names and keys by which its calls were told apart. */
  readonly userNames = new Set<string>();
  readonly stuck: StuckUndo[] = [];
  outcome: RunOutcome | undefined;
  /** Set if the function of an outermost `atomic` threw. */
  hasRolledBack = false;
  /** Set if the user's code went on from the error of a `throw-after`, so that the run proves nothing. */
  isSkipped = false;
  /** Set if a right program could fail the run, since its `throw-after` may be impossible. */
  isDoubtful = false;
  /** Set if a journal was used that `app` does not have, so that no crash could be tried. */
  usedOtherJournal = false;
  readonly #counts = new Map<string, number>();
  #names: Map<string, string> | undefined;

  /** `earlier` is the run that this one repeats until its last fault. */
  constructor(private readonly earlier: Trace | undefined) {}

  /** Numbers the calls that have the same `identity`. */
  keyFor(identity: string): string {
    const count = (this.#counts.get(identity) ?? 0) + 1;
    this.#counts.set(identity, count);
    return `${identity}#${count}`;
  }

  /** The label, with a number if other points share it. It is for a run that has ended. */
  nameOf({ key, kind, label }: Point): string {
    return this.#named().get(kind === 'undo' ? key.slice(0, -UNDO_SUFFIX.length) : key) ?? label;
  }

  /** A point keeps the name that it has in the earlier run, from which the scenario's id is made. */
  #named(): Map<string, string> {
    if (this.#names) return this.#names;
    const names = new Map(this.earlier && this.earlier.#named());
    const taken = new Set(names.values());
    const { compare } = new Intl.Collator('en', { numeric: true });
    const placeOf = ({ site, key }: Point): string => `${site?.place} ${key}`;
    const fresh = [...this.points.values()].filter((p) => p.kind !== 'undo' && !names.has(p.key));
    for (const label of new Set(fresh.map((point) => point.label))) {
      const alike = fresh.filter((point) => point.label === label);
      // By place in the source: branches that run side by side can start their calls in any order.
      alike.sort((a, b) => compare(placeOf(a), placeOf(b)));
      let number = taken.has(label) ? 1 : 0;
      for (const { key } of alike) {
        while (taken.has(`${label}#${++number}`));
        names.set(key, alike.length > 1 || number > 1 ? `${label}#${number}` : label);
      }
    }
    return (this.#names = names);
  }
}

/** The key of a durable undo is that of its step, and this. */
export const UNDO_SUFFIX = ':undo';

/** What a run waits for while a durable step is not yet a point. */
export const STORING = 'the journal to store a durable step';
