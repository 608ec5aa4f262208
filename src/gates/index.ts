export { PromiseLogicError, type ErrorKind, type InputResult } from './error.js';
export {
  createPromiseLogic,
  type FactoryOptions,
  type NamedGates,
  type Naming,
} from './factory.js';
export { createFlipFlop, type FlipFlop } from './flip-flop.js';
export { GatePromise } from './gate-promise.js';
export type { GateName, Gates } from './gate-types.js';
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
  stream,
  xnor,
  xor,
} from './gates.js';
export type {
  Input,
  InputKey,
  Inputs,
  InputValue,
  StreamEntry,
  Task,
  TaskContext,
  Undoable,
} from './input-types.js';
export { maxTimer } from './max-timer.js';
export type { GateCall, GateObserver, InputEvent, UndoEvent, VerdictEvent } from './observer.js';
export type {
  AtLeastOptions,
  CollectOptions,
  CommonOptions,
  ConsensusOptions,
  CountOptions,
  GateOptions,
  HedgeOptions,
  MajorityOptions,
} from './option-types.js';
export { undoable } from './undoable.js';
