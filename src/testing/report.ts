import { stripVTControlCharacters } from 'node:util';
import { describeReason, redact } from '../gates/internal.js';
import { promiseRemedies } from './remedies.js';
import { NO_FAULT, type Run, type Scenario } from './scenario.js';
import { STORING, type Point, type Trace } from './trace.js';

/** One run that failed. */
export interface ScenarioFailure {
  /** Pass it as `only` to replay the run. */
  id: string;
  /** What `check` threw, or else the last error of a durable undo that never succeeded. */
  cause: unknown;
}

/** What `exploreFaults` rejects with when a run fails `check`, or leaves an undo that keeps failing. */
export class ExplorationError extends Error {
  override readonly name = 'ExplorationError';
  /** Every run that failed, the simplest first. */
  readonly failures: ScenarioFailure[];

  /** @internal */
  constructor(message: string, failures: ScenarioFailure[]) {
    super(message, { cause: failures[0].cause });
    this.failures = failures;
  }
}

export interface FailedRun extends Run {
  cause: unknown;
  /** False where `check` passed, and only a stuck undo makes the run a failure. */
  failedCheck: boolean;
}

const MAX_IDS = 8;
const MAX_TIMELINE_LINES = 30;
const MAX_CAUSE_LINES = 12;

const indent = (lines: string[]): string => lines.map((line) => `  ${line}`.trimEnd()).join('\n');

const paragraphs = (...parts: (string | false)[]): string => parts.filter(Boolean).join('\n\n');

const quote = (id: string): string => (/['\\]/.test(id) ? JSON.stringify(id) : `'${id}'`);

const replay = ({ id }: Scenario): string => `To replay it, add the option only: ${quote(id)}`;

export function idsOf(scenarios: Scenario[]): string {
  const ids = scenarios.slice(0, MAX_IDS).map(({ id }) => id);
  const more = scenarios.length - ids.length;
  return indent(more ? [...ids, `and ${more} more`] : ids);
}

/** In full, since the end of one of this package's errors says what to do. */
function linesOf(error: unknown): string[] {
  const { message } = Object(error) as { message?: unknown };
  const text = typeof message === 'string' ? message : describeReason(error);
  return stripVTControlCharacters(text).split('\n').filter(Boolean).slice(0, MAX_CAUSE_LINES);
}

function errorText(error: unknown): string {
  const { name = 'Error', message } = Object(error) as Partial<Error>;
  return message ? redact(`${name}: ${linesOf(error).join(' ')}`) : describeReason(error);
}

function timelineOf(trace: Trace): string {
  const lines: { text: string; times: number }[] = [];
  const seen = new Set<Point>();
  for (const event of trace.events) {
    const { point, isFault } = event;
    const isNew = point.kind !== 'undo' && !seen.has(point);
    const site = isNew && point.site?.text ? `  (${point.site.text})` : '';
    seen.add(point);
    const error = 'error' in event ? `: ${errorText(event.error)}` : '';
    const text = `${isFault ? '>' : ' '} ${trace.nameOf(point)}: ${event.text}${error}${site}`;
    // An undo that keeps failing would fill the page.
    const same = error ? lines.findLast((line) => line.text === text) : undefined;
    if (same) same.times++;
    else lines.push({ text, times: 1 });
  }
  const texts = lines.map(({ text, times }) => (times > 1 ? `${text} (${times} times)` : text));
  const shown = texts.filter(
    (text, index) => text.startsWith('>') || index >= texts.length - MAX_TIMELINE_LINES,
  );
  const left = texts.length - shown.length;
  return indent([...(left ? [`  (${left} lines left out)`] : []), ...shown, ...outcomeOf(trace)]);
}

function outcomeOf({ outcome }: Trace): string[] {
  if (outcome?.status === 'rejected') return [`  run rejected: ${errorText(outcome.reason)}`];
  return outcome?.status === 'fulfilled' ? ['  run fulfilled'] : [];
}

function verdictOf({ trace, cause, failedCheck }: FailedRun): string {
  const stuck = trace.stuck.map(({ step }) => trace.nameOf(step)).join(', ');
  return paragraphs(
    !!stuck && `The undo of ${stuck} never succeeded, so the journal would keep it as failed.`,
    failedCheck && `Then check failed:\n${indent(linesOf(cause))}`,
  );
}

function adviceOf(remedies: string[]): string | false {
  const title = remedies.length > 1 ? 'The usual remedies' : 'The usual remedy';
  return remedies.length > 0 && `${title}:\n${indent(remedies.map((remedy) => `- ${remedy}`))}`;
}

export function checkFailed(
  failed: FailedRun[],
  remedies: string[],
  runs: number,
  untried: number,
): ExplorationError {
  const [first, ...others] = failed;
  const { scenario, trace } = first;
  const failures = failed.map(({ scenario: { id }, cause }) => ({ id, cause }));
  const hasFault = scenario.id !== NO_FAULT;
  const message = paragraphs(
    hasFault
      ? `exploreFaults: ${failed.length} of ${runs} runs failed. This is the simplest, with > at each fault:`
      : 'exploreFaults: the run with no fault failed, so no fault was tried:',
    timelineOf(trace),
    verdictOf(first),
    adviceOf(hasFault ? remedies : [...promiseRemedies(trace), CHECK_THE_SET_UP]),
    trace.outcome?.status === 'crashed' && CATCH_STILL_RUNS,
    hasFault && replay(scenario),
    others.length > 0 && `These failed too:\n${idsOf(others.map((each) => each.scenario))}`,
    untried > 0 && `At least ${untried} more runs were not tried, because of maxRuns.`,
  );
  return new ExplorationError(message, failures);
}

const CHECK_THE_SET_UP =
  'See that `check` holds when all goes well, and that `before` resets all that it looks at.';

const CATCH_STILL_RUNS =
  'Your `catch` and `finally` code ran after this simulated crash, as it would not after a real one.';

export const rejectedWithNoFault = (trace: Trace, cause: unknown): Error =>
  new Error(
    paragraphs(
      'exploreFaults: the run with no fault rejected, so no fault was tried:',
      timelineOf(trace),
      'If it is meant to fail, catch its error inside `run`.',
    ),
    { cause },
  );

export const noPoint = (trace: Trace): Error =>
  new Error(
    paragraphs(
      'exploreFaults found no point at which to inject a fault: no gate or `step` started a task ' +
        'during `run`. It cannot fail a plain `await`, nor a promise that is already running.',
      adviceOf([
        ...promiseRemedies(trace),
        'Give each call to a gate as a function, such as `step(() => this.charge())`, or as an undoable.',
        'Let `run` return the promise of its work. A request must reach its route, in an app in this process.',
      ]),
    ),
  );

/** Jest's and Vitest's fake timers both mark the function. */
const hasFakeTimers = (): boolean => 'clock' in setTimeout || '_isMockFunction' in setTimeout;

function hangAdvice(pending: string[]): string {
  if (pending.some((work) => work.startsWith(STORING)))
    return (
      'The journal needs a connection of its own, and PGlite has only one. If a transaction is open ' +
      'around that step, run the steps first, and then save in a transaction.'
    );
  return hasFakeTimers()
    ? 'Fake timers are on, and exploreFaults fires only the timers of gates. Switch to real ' +
        'ones for this test, as with jest.useRealTimers(): no time limit is waited for.'
    : 'Give a call that may never answer a time limit, or raise hangTimeout.';
}

export function hung(scenario: Scenario, trace: Trace, pending: string[], ms: number): Error {
  const which = scenario.last ? `the run ${quote(scenario.id)}` : 'the run with no fault';
  return new Error(
    paragraphs(
      `exploreFaults: ${which} hangs. It had not settled after ${ms} ms (hangTimeout).`,
      timelineOf(trace),
      `Still waiting for:\n${indent(pending.length ? pending : ['the undo journal'])}`,
      hangAdvice(pending),
      !!scenario.last && replay(scenario),
    ),
  );
}
