import { DEFAULT_HOST } from '../gates/internal.js';
import type { Fault, Settings } from './options.js';
import { idsOf } from './report.js';
import { faultOf, type Scenario } from './scenario.js';
import type { Point, Trace } from './trace.js';

const isWrite = ({ kind }: Point): boolean => kind === 'undoable' || kind === 'durable';

/** What the runs of an exploration have reached, so that a pass is not taken to cover more. */
export class Coverage {
  /** By key, each with the first run that reached it. */
  readonly points = new Map<string, { point: Point; trace: Trace }>();
  /** The scenarios that failed `check` in a way that a right program could. */
  readonly doubtful: Scenario[] = [];
  /** The scenarios for a call of the first run that their own run did not make. */
  readonly #missed: Scenario[] = [];
  readonly #injected = new Set<Fault>();

  add(scenario: Scenario, trace: Trace): void {
    if (scenario.wasMissedBy(trace)) this.#missed.push(scenario);
    for (const { key } of trace.injected) this.#injected.add(faultOf(scenario.plan.get(key)!));
    for (const point of trace.points.values()) {
      if (!this.points.has(point.key)) this.points.set(point.key, { point, trace });
      if (point.undone > 1) this.#injected.add('undo-twice');
    }
  }

  /** Throws if no fault was tried, and warns of each lesser gap. */
  reportGaps({ faults, only, depth }: Settings, baseline: Trace): void {
    const warn = (message: string): void => DEFAULT_HOST.warn(`exploreFaults ${message}`);
    const missed =
      this.#missed.length > 0 &&
      'could not try these faults, because `run` did not make the same calls as before. ' +
        `Reset all state, caches included, in \`before\`:\n${idsOf(this.#missed)}`;
    const unused = only ? [] : (faults?.filter((fault) => !this.#injected.has(fault)) ?? []);
    const noPlace = `found no call that can have ${unused.join(' or ') || 'a fault'}`;
    if (!this.#injected.size || unused.length === faults?.length)
      throw new Error(`exploreFaults tried no fault: it ${missed || noPlace}`);

    if (missed) warn(missed);
    if (unused.length) warn(noPlace);
    if (this.doubtful.length)
      warn(
        'cannot judge these runs, which failed `check`. In each, the code after a call with no undo ' +
          'threw. If yours can throw there, and no `catch` takes the write back, give the call an undo. ' +
          `If the call is the save, make it a plain \`await\`:\n${idsOf(this.doubtful)}`,
      );
    if (faults || only) return;
    if (baseline.usedOtherJournal)
      warn('tried no crash: pass the app that has the undo journal as the option app');
    if (depth) return;
    const fallbacks = [...this.points.values()]
      .filter(({ point, trace }) => trace !== baseline && isWrite(point))
      .map(({ point, trace }) => trace.nameOf(point));
    if (fallbacks.length)
      warn(
        `never failed ${fallbacks.join(', ')}, to which only a failure leads. ` +
          'Set depth: 2 to do so, or depth: 1 to silence this',
      );
  }
}
