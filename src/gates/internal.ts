// What the package's other folders use of the gates, beyond the public index. Users cannot import it.
export { FACTORY_CHECKS, renameGates, stepName } from './api/factory.js';
export { createGates, createStep } from './api/gates.js';
export { Call, passedOn, type Rejection } from './engine/call.js';
export { reportUndoError } from './engine/compensation.js';
export { GateRun, withTimer } from './engine/gate-run.js';
export { beginTimer } from './engine/max-timer.js';
export { AbortableContext } from './engine/task-context.js';
export {
  callSafely,
  loggerOf,
  DEFAULT_HOST,
  defaultsFor,
  warnOnce,
  type Host,
} from './engine/host.js';
export { Outstanding, type OutstandingWork, type Ticket } from './engine/outstanding.js';
export {
  abortReason,
  atomicFailed,
  byCaller,
  DISCARDED,
  failed,
  leakHint,
  timedOut,
  type Cancellation,
} from './errors/cancellation.js';
export {
  allAlike,
  causesOf,
  isGateFailure,
  JOURNAL_ERROR,
  reasonsBehind,
} from './errors/reasons.js';
export {
  describeReason,
  describeWithCause,
  drawTree,
  summarize,
  traceOf,
} from './errors/describe.js';
export { builtInType, messageForClient, timeoutError, type Interrupted } from './errors/error.js';
export { abandon } from './inputs/abandon.js';
export { completion } from './inputs/completion.js';
export { isUndoableOrOptional, isWork } from './inputs/kinds.js';
export { wrapAsInput, unwrap } from './inputs/optional.js';
export { BRIDGED, contentsOf, RESULT_SCAN_LIMIT, strayError } from './inputs/strays.js';
export {
  isStatefulUndoable,
  isUndoable,
  neverRan,
  statefulUndoable,
  type Write,
} from './inputs/undoable.js';
export { watch } from './inputs/watch.js';
export { failureKinds, RULES, STEP_RULE, TIMER_RULE, type Rule } from './rules/table.js';
export { tallyFor } from './rules/tally.js';
export { MAJORITY, NO_SETTINGS, type Settings } from './rules/options.js';
export { scopeOf } from './scope/consumers.js';
export {
  atomicOfContext,
  currentAtomic,
  currentScope,
  insideScope,
  outsideScopes,
  provideStorage,
  type ScopeStorage,
} from './scope/current.js';
export {
  DEFAULT_UNDO_TIMEOUT_MS,
  NO_ATOMIC,
  type AtomicWork,
  type CommitHook,
  type OutermostAtomic,
  type Policy,
} from './scope/policy.js';
export { Scope } from './scope/scope.js';
export {
  check,
  checkBoolean,
  checkCount,
  checkFunction,
  checkNumber,
  checkOptions,
  checkSignal,
  checkText,
  checkTime,
  optionsReader,
  refuse,
  type Check,
} from './support/arguments.js';
export { firstValue, interopOf, isObservable } from './support/observable.js';
export { onAbort } from './support/on-abort.js';
export { redact } from './support/redact.js';
export { isResponse, releaseResponse } from './support/response.js';
export {
  isFunction,
  isObject,
  isPlainObject,
  isThenable,
  noop,
  oneLine,
  ownTag,
  show,
  showSafely,
  tagOf,
} from './support/values.js';
export type { Assumed } from './types/assumed.js';
export type { AnyInput } from './types/input-types.js';
export type { RecoveryEvent } from './types/observer.js';
export type { Numeric, UndoErrorHandler } from './types/option-types.js';
export type { NamesWork } from './types/type-argument.js';
export {
  testing,
  type AtomicHooks,
  type GateHooks,
  type HookedGate,
  type HookedTask,
  type JournaledAtomic,
  type TaskHooks,
  type TestHooks,
  type TimerPurpose,
} from './support/test-hooks.js';
