import type { GatePromise } from '../engine/gate-promise.js';
import type {
  AllValues,
  AnyInput,
  Inputs,
  InputValue,
  KeyOf,
  NoValues,
  OneValue,
  Reasons,
  Settled,
  SomeValues,
  StreamEntry,
} from '../types/input-types.js';
import type {
  AtLeastOptions,
  CollectOptions,
  CommonOptions,
  ConsensusOptions,
  CountOptions,
  GateOptions,
  HedgeOptions,
  MajorityOptions,
} from '../types/option-types.js';

/** The gates under their standard names. */
export interface Gates {
  /** Every value, if every input succeeds. */
  and: <I extends Inputs>(
    inputs: I,
    options?: GateOptions<OneValue<I>>,
  ) => GatePromise<AllValues<I>>;
  /** The first value to arrive. */
  or: <I extends Inputs>(
    inputs: I,
    options?: HedgeOptions<OneValue<I>>,
  ) => GatePromise<OneValue<I>>;
  /** The value of the one input that succeeds, if exactly one does. */
  xor: <I extends Inputs>(
    inputs: I,
    options?: GateOptions<OneValue<I>>,
  ) => GatePromise<OneValue<I>>;
  /** The fulfilled values, if at least one input fails. */
  nand: <I extends Inputs>(
    inputs: I,
    options?: GateOptions<OneValue<I>>,
  ) => GatePromise<SomeValues<I>>;
  /** No values, if every input fails. */
  nor: <I extends Inputs>(
    inputs: I,
    options?: GateOptions<OneValue<I>>,
  ) => GatePromise<NoValues<I>>;
  /** The fulfilled values, if all inputs succeed or none does. */
  xnor: <I extends Inputs>(
    inputs: I,
    options?: GateOptions<OneValue<I>>,
  ) => GatePromise<SomeValues<I>>;
  /** The fulfilled values, if more than the share `max` of the inputs succeed. */
  majority: <I extends Inputs>(
    inputs: I,
    options?: MajorityOptions<OneValue<I>>,
  ) => GatePromise<SomeValues<I>>;
  /** The reason of its one input, if that fails. */
  not: <I extends AnyInput>(input: I, options?: GateOptions<InputValue<I>>) => GatePromise<unknown>;
  /** The outcome of the first input to settle. */
  race: <I extends Inputs>(
    inputs: I,
    options?: GateOptions<OneValue<I>>,
  ) => GatePromise<OneValue<I>>;
  /** Every input's outcome, as `Promise.allSettled` gives them. */
  allSettled: <I extends Inputs>(
    inputs: I,
    options?: CommonOptions<OneValue<I>>,
  ) => GatePromise<Settled<I>>;
  /** The fulfilled values, however few. */
  allFulfilled: <I extends Inputs>(
    inputs: I,
    options?: CollectOptions<OneValue<I>>,
  ) => GatePromise<SomeValues<I>>;
  /** The reasons, however few. */
  allRejected: <I extends Inputs>(
    inputs: I,
    options?: CollectOptions<OneValue<I>>,
  ) => GatePromise<Reasons<I>>;
  /** The fulfilled values, if there are `count` or more. */
  atLeast: <I extends Inputs>(
    inputs: I,
    options: AtLeastOptions<OneValue<I>>,
  ) => GatePromise<SomeValues<I>>;
  /** The fulfilled values, if there are `count` or fewer. */
  atMost: <I extends Inputs>(
    inputs: I,
    options: CountOptions<OneValue<I>>,
  ) => GatePromise<SomeValues<I>>;
  /** The fulfilled values, if there are exactly `count`. */
  exactly: <I extends Inputs>(
    inputs: I,
    options: CountOptions<OneValue<I>>,
  ) => GatePromise<SomeValues<I>>;
  /** The value that more than half of the inputs (or `count`, or the share `max`) agree on. */
  consensus: <I extends Inputs>(
    inputs: I,
    options?: ConsensusOptions<OneValue<I>>,
  ) => GatePromise<OneValue<I>>;
  /** Each input's outcome in order of arrival. Leaving the loop cancels what is left. */
  stream: <I extends Inputs>(
    inputs: I,
    options?: CommonOptions<OneValue<I>>,
  ) => AsyncIterableIterator<StreamEntry<OneValue<I>, KeyOf<I>>>;
}

/**
 * Runs one input and gives its value, so that it can be timed, cancelled and undone. It rejects
 * with the input's own reason, unless `errorType` or `errorMessage` asks for a `STEP_ERROR`.
 */
export type Step = <I extends AnyInput>(
  input: I,
  options?: GateOptions<InputValue<I>>,
) => GatePromise<InputValue<I>>;
