export * from './gates/index.js';
export * from './results/index.js';
export * from './atomic/index.js';

export {
  AllFulfilled,
  AllRejected,
  AllSettled,
  And,
  AtLeast,
  AtMost,
  Consensus,
  Exactly,
  Majority,
  Nand,
  Nor,
  Not,
  Or,
  Race,
  Xnor,
  Xor,
} from './decorators/gate.decorator.js';
export { Atomic } from './decorators/atomic.decorator.js';
export { CancelOnDisconnect } from './decorators/cancel-on-disconnect.decorator.js';
export { inputs, type InputsFor } from './decorators/inputs.js';
export { MaxTimer } from './decorators/max-timer.decorator.js';
export { RequestSignal } from './decorators/request-signal.decorator.js';
export { CatchLogicError } from './filters/catch-logic-error.decorator.js';
export { PromiseLogicExceptionFilter } from './filters/promise-logic.filter.js';
export type { ErrorMapping, ReplyOptions } from './filters/reply-options.js';
export { toHttpException } from './filters/to-http-exception.js';
// It takes the place of the gates' own export of that object, whose type knows nothing of the service.
export { PromiseLogic } from './module/members.js';
export { getPromiseLogicToken, type PromiseLogicOptions } from './module/options.js';
export {
  PromiseLogicModule,
  type PromiseLogicAsyncOptions,
} from './module/promise-logic.module.js';
export { InjectPromiseLogic, PromiseLogicService } from './module/promise-logic.service.js';

// An app that emits declarations has to name these, wherever it leaves a type to be inferred.
export type { PromiseLogicMembers, ServiceMembers } from './module/members.js';
