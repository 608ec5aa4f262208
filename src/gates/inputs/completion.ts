import { interopOf, isObservable } from '../support/observable.js';
import { isResponse, releaseResponse } from '../support/response.js';
import { isObject, ownTag } from '../support/values.js';
import { isUndoableOrOptional } from './kinds.js';
import { INPUT_SCAN_LIMIT, isBridged, valuesIn } from './strays.js';

/** The statuses that say that nothing was done. A 404 or a 409 can mean that nothing was left to do. */
const isNotDone = (status: number): boolean =>
  status >= 500 || [401, 403, 408, 429].includes(status);

/** `fetch` fulfils on any status. */
function refuseFailedResponse(result: object): void {
  if (!isResponse(result) || !isNotDone(result.status)) return;
  releaseResponse(result);
  throw Error(`It returned a Response with the status ${result.status}`);
}

/** Throws for what only a gate can run, which would otherwise count as done. */
function refuseUnstarted(result: object): void {
  const tag = ownTag(result);
  if (tag === 'Undoable') throw TypeError('It returned an undoable: return step(undoable)');
  if (tag === 'Optional')
    throw TypeError('It returned optional(...), which has not run: return step(optional(...))');
  if (tag === 'DurableStep')
    throw TypeError('It returned a durable step, which has not run: make the call itself');
  if (isBridged(result))
    throw TypeError('It returned inputs(), which has not run: its method needs a gate decorator');
  if (valuesIn(result, INPUT_SCAN_LIMIT).some(isUndoableOrOptional))
    throw TypeError(
      'It returned a list or an object that holds an undoable or an optional input, which has not run: return and(...) of them',
    );
}

/**
 * Awaits what an undo or an `afterCommit` callback returned, or each item of a list. An Observable
 * is run to its end.
 */
export async function completion(result: unknown, isItem = false): Promise<void> {
  const awaited = isObservable(result) ? result : await result;
  if (Array.isArray(awaited) && !isItem) {
    await Promise.all(awaited.map((item) => completion(item, true)));
    return;
  }
  if (isObject(awaited)) {
    refuseUnstarted(awaited);
    refuseFailedResponse(awaited);
  }
  const interop = interopOf(awaited);
  if (!interop) return;
  await new Promise<void>((complete, error) => interop().subscribe({ next() {}, error, complete }));
}
