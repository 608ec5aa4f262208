export { PromiseLogicError, type ErrorKind, type InputResult } from './errors/error.js';
export { rethrowReason } from './errors/reasons.js';
export {
  createPromiseLogic,
  type FactoryOptions,
  type NamedGates,
  type Naming,
} from './api/factory.js';
export { createFlipFlop, type FlipFlop } from './api/flip-flop.js';
export { GatePromise } from './engine/gate-promise.js';
export type { Gates } from './api/gate-types.js';
export type { GateName } from './types/names.js';
export {
  PromiseLogic,
  allFulfilled,
  allRejected,
  allSettled,
  and,
  atLeast,
  atMost,
  consensus,
  exactly,
  majority,
  nand,
  nor,
  not,
  or,
  race,
  step,
  stream,
  xnor,
  xor,
} from './api/gates.js';
export type {
  Input,
  InputKey,
  Inputs,
  InputValue,
  Optional,
  StreamEntry,
  Task,
  TaskContext,
  Undoable,
} from './types/input-types.js';
export { maxTimer } from './api/max-timer.js';
export type {
  GateCall,
  GateObserver,
  InputEvent,
  UndoEvent,
  VerdictEvent,
} from './types/observer.js';
export type {
  AdaptiveHedge,
  AtLeastOptions,
  CollectOptions,
  CommonOptions,
  ConsensusOptions,
  CountOptions,
  GateOptions,
  HedgeOptions,
  HedgeSnapshot,
  MajorityOptions,
} from './types/option-types.js';
export { adaptiveHedge, type AdaptiveHedgeOptions } from './hedging/adaptive-hedge.js';
export { optional } from './inputs/optional.js';
export { undoable } from './inputs/undoable.js';

// An app that emits declarations has to name these, wherever it leaves a type to be inferred.
export type { NamedStep } from './api/factory.js';
export type { Step } from './api/gate-types.js';
export type { ErrorSummary } from './errors/describe.js';
export type { Brought, ObservableLike } from './types/input-types.js';
export type { Given } from './types/type-argument.js';
