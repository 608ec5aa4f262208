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
  StreamInputs,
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
import type {
  AlsoByName,
  Ambiguous,
  Given,
  InputMeant,
  InputsMeant,
} from '../types/type-argument.js';

/** The gates under their standard names. `I` is inferred; `T` is for a caller who states a type. */
export interface Gates {
  /** Every value, if every input succeeds. */
  and: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: GateOptions<OneValue<Given<I>>>,
  ) => GatePromise<AllValues<Given<I>> & AlsoByName<AllValues<Ambiguous<I>>>>;
  /** The first value to arrive. */
  or: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: HedgeOptions<OneValue<Given<I>>>,
  ) => GatePromise<OneValue<Given<I>>>;
  /** The value of the one input that succeeds, if exactly one does. */
  xor: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: GateOptions<OneValue<Given<I>>>,
  ) => GatePromise<OneValue<Given<I>>>;
  /** The fulfilled values, if at least one input fails. */
  nand: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: GateOptions<OneValue<Given<I>>>,
  ) => GatePromise<SomeValues<Given<I>> & AlsoByName<SomeValues<Ambiguous<I>>>>;
  /** No values, if every input fails. */
  nor: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: GateOptions<OneValue<Given<I>>>,
  ) => GatePromise<NoValues<Given<I>>>;
  /** The fulfilled values, if all inputs succeed or none does. */
  xnor: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: GateOptions<OneValue<Given<I>>>,
  ) => GatePromise<SomeValues<Given<I>> & AlsoByName<SomeValues<Ambiguous<I>>>>;
  /** The fulfilled values, if more than the share `max` of the inputs succeed. */
  majority: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: MajorityOptions<OneValue<Given<I>>>,
  ) => GatePromise<SomeValues<Given<I>> & AlsoByName<SomeValues<Ambiguous<I>>>>;
  /** The reason of its one input, if that fails. */
  not: <T extends AnyInput = AnyInput, I extends AnyInput = InputMeant<T>>(
    input: I,
    options?: GateOptions<InputValue<I>>,
  ) => GatePromise<unknown>;
  /** The outcome of the first input to settle. */
  race: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: GateOptions<OneValue<Given<I>>>,
  ) => GatePromise<OneValue<Given<I>>>;
  /** Every input's outcome, as `Promise.allSettled` gives them. */
  allSettled: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: CommonOptions<OneValue<Given<I>>>,
  ) => GatePromise<Settled<Given<I>> & AlsoByName<Settled<Ambiguous<I>>>>;
  /** The fulfilled values, however few. */
  allFulfilled: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: CollectOptions<OneValue<Given<I>>>,
  ) => GatePromise<SomeValues<Given<I>> & AlsoByName<SomeValues<Ambiguous<I>>>>;
  /** The reasons, however few. */
  allRejected: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: CollectOptions<OneValue<Given<I>>>,
  ) => GatePromise<Reasons<Given<I>> & AlsoByName<Reasons<Ambiguous<I>>>>;
  /** The fulfilled values, if there are `count` or more. */
  atLeast: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options: AtLeastOptions<OneValue<Given<I>>>,
  ) => GatePromise<SomeValues<Given<I>> & AlsoByName<SomeValues<Ambiguous<I>>>>;
  /** The fulfilled values, if there are `count` or fewer. */
  atMost: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options: CountOptions<OneValue<Given<I>>>,
  ) => GatePromise<SomeValues<Given<I>> & AlsoByName<SomeValues<Ambiguous<I>>>>;
  /** The fulfilled values, if there are exactly `count`. */
  exactly: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options: CountOptions<OneValue<Given<I>>>,
  ) => GatePromise<SomeValues<Given<I>> & AlsoByName<SomeValues<Ambiguous<I>>>>;
  /** The value that more than half of the inputs (or `count`, or the share `max`) agree on. */
  consensus: <T = Inputs, I extends Inputs = InputsMeant<T>>(
    inputs: I,
    options?: ConsensusOptions<OneValue<Given<I>>>,
  ) => GatePromise<OneValue<Given<I>>>;
  /** Each input's outcome in order of arrival. Leaving the loop cancels what is left. */
  stream: <T = StreamInputs, I extends StreamInputs = InputsMeant<T, StreamInputs>>(
    inputs: I,
    options?: CommonOptions<OneValue<Given<I>>>,
  ) => AsyncIterableIterator<StreamEntry<OneValue<Given<I>>, KeyOf<Given<I>>>>;
}

/** The type of `step`, which runs one input and gives its value. */
export type Step = <T extends AnyInput = AnyInput, I extends AnyInput = InputMeant<T>>(
  input: I,
  options?: GateOptions<InputValue<I>>,
) => GatePromise<InputValue<I>>;
