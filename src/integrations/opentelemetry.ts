import {
  context,
  metrics,
  SpanStatusCode,
  trace,
  type Attributes,
  type Counter,
  type Histogram,
  type MeterProvider,
  type Span,
  type TracerProvider,
} from '@opentelemetry/api';
import {
  PromiseLogicError,
  type GateCall,
  type GateObserver,
  type VerdictEvent,
} from '../gates/index.js';

/** The options of `createOpenTelemetryObserver`. */
export interface OpenTelemetryOptions {
  /** By default the global one. */
  tracerProvider?: TracerProvider | undefined;
  /** By default the global one. */
  meterProvider?: MeterProvider | undefined;
}

interface Instruments {
  provider: MeterProvider;
  duration: Histogram;
  outcomes: Counter;
  hedges: Counter;
  undos: Counter;
  recoveries: Counter;
}

const INSTRUMENTATION_SCOPE = 'nestjs-promise-logic';
// Each distinct name or error type is a time series, and both can come from request data.
const MAX_NAMES = 200;
const BUCKETS_IN_SECONDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

function createInstruments(provider: MeterProvider): Instruments {
  const meter = provider.getMeter(INSTRUMENTATION_SCOPE);
  const counter = (name: string, unit: string, description: string): Counter =>
    meter.createCounter(`promise_logic.${name}`, { description, unit });
  return {
    provider,
    duration: meter.createHistogram('promise_logic.duration', {
      description: 'Time from the start of a gate to its verdict',
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS_IN_SECONDS },
    }),
    outcomes: counter('outcomes', '{gate}', 'Gates that settled'),
    hedges: counter('hedges', '{task}', 'Tasks that the hedge timer started'),
    undos: counter('undos', '{undo}', 'Undos that finished'),
    recoveries: counter('recoveries', '{undo}', 'Durable undos that were recovered or that failed'),
  };
}

/** Makes a filter that returns the first `MAX_NAMES` distinct values, and `undefined` for others. */
function cardinalityLimit(): (value: string) => string | undefined {
  const seen = new Set<string>();
  return (value) => {
    if (seen.size < MAX_NAMES) seen.add(value);
    return seen.has(value) ? value : undefined;
  };
}

/** A cancelled gate is not a failure, unless `AbortSignal.timeout()` cancelled it. */
function isFailure({ outcome, error }: VerdictEvent): boolean {
  const own = error instanceof PromiseLogicError ? error : undefined;
  if (outcome !== 'aborted' && own?.kind !== 'aborted') return outcome !== 'passed';
  return (own?.cause as { name?: unknown } | undefined)?.name === 'TimeoutError';
}

/**
 * An observer that gives each gate a span and metrics. No input's value, reason or key is recorded.
 *
 * @example
 * ```ts
 * PromiseLogicModule.forRoot({ observers: [createOpenTelemetryObserver()] });
 * ```
 */
export function createOpenTelemetryObserver(options: OpenTelemetryOptions = {}): GateObserver {
  const tracer = (options.tracerProvider ?? trace.getTracerProvider()).getTracer(
    INSTRUMENTATION_SCOPE,
  );
  const openSpans = new WeakMap<GateCall, { span: Span; inputCounts: Record<string, number> }>();
  const knownName = cardinalityLimit();
  const knownType = cardinalityLimit();
  let cached: Instruments | undefined;

  // Looked up at each use: instruments made before the SDK starts would stay silent for good.
  function instruments(): Instruments {
    const provider = options.meterProvider ?? metrics.getMeterProvider();
    if (cached?.provider !== provider) cached = createInstruments(provider);
    return cached;
  }

  function labels({ gate, name }: GateCall): Attributes {
    if (name === undefined) return { 'promise_logic.gate': gate };
    return { 'promise_logic.gate': gate, 'promise_logic.name': knownName(name) ?? '_OTHER' };
  }

  const typeOf = (error: unknown): string =>
    (error instanceof PromiseLogicError && knownType(error.type)) || '_OTHER';

  return {
    onStart(call) {
      const attributes = { ...labels(call), 'promise_logic.inputs': call.size };
      const name = call.name && knownName(call.name) ? ` ${call.name}` : '';
      openSpans.set(call, {
        span: tracer.startSpan(call.gate + name, { attributes }),
        inputCounts: {},
      });
    },
    aroundTask(call, start) {
      const span = openSpans.get(call)?.span;
      if (span) context.with(trace.setSpan(context.active(), span), start);
    },
    onInput(call, { status, hedged }) {
      const inputCounts = openSpans.get(call)?.inputCounts;
      const key = `promise_logic.inputs.${status}`;
      if (inputCounts) inputCounts[key] = (inputCounts[key] ?? 0) + 1;
      if (hedged) instruments().hedges.add(1, labels(call));
    },
    onVerdict(call, verdict) {
      const { outcome, duration, error } = verdict;
      const failure = isFailure(verdict) && { 'error.type': typeOf(error) };
      const attributes = { ...labels(call), 'promise_logic.outcome': outcome, ...failure };
      instruments().duration.record(duration / 1000, attributes);
      instruments().outcomes.add(1, attributes);
      const { span, inputCounts } = openSpans.get(call)!;
      openSpans.delete(call);
      span.setAttributes({ ...attributes, ...inputCounts });
      if (failure) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end();
    },
    onUndo(call, { status }) {
      instruments().undos.add(1, { ...labels(call), 'promise_logic.status': status });
    },
    onRecovery(call, { outcome }) {
      instruments().recoveries.add(1, { ...labels(call), 'promise_logic.outcome': outcome });
    },
  };
}
