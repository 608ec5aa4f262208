export interface StepInfo {
  /** The start is step 0. */
  index: number;
  type: 'initialization' | 'transform' | 'pipe';
  pipelineContext: string | null;
}

/** What is known of a failure. A fact that the error does not have is `null`. */
export interface ErrorContext {
  message: string;
  name: string;
  stack: string | null;
  status: number | null;
  url: string | null;
  method: string | null;
  code: string | null;
  responseData: unknown;
  /** The step's context, else the pipeline's. */
  context: string | null;
  /** The `type` of a gate's error. */
  type: string | null;
  /** What was thrown. Not enumerable: an HTTP client's error holds the request's headers. */
  cause: unknown;
  stepInfo?: StepInfo;
}
