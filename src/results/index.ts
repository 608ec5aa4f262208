export type { Attempt } from './capture.js';
export type { ErrorContext } from './error-context.js';
export { HTTPError, NullError, PipelineError, PromiseForError } from './errors.js';
export {
  RETURN_STYLES,
  createAsyncHandler,
  isSuccess,
  toResult,
  valueOf,
  type AsyncHandler,
  type Result,
  type ReturnStyle,
} from './handlers.js';
export { pipeFor, promiseFor, type Outcome, type Pipeline } from './promise-for.js';
export { s, w, x } from './tuple.js';
