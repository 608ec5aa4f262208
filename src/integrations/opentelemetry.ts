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
import { PromiseLogicError } from '../gates/errors/error.js';
import type { GateCall, GateObserver } from '../gates/types/observer.js';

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
}

const SCOPE = 'nestjs-promise-logic';
// Each distinct name is a time series, so names built from request data must not grow without end.
const MAX_NAMES = 200;
const SECONDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

function createInstruments(provider: MeterProvider): Instruments {
  const meter = provider.getMeter(SCOPE);
  const counter = (name: string, description: string): Counter =>
    meter.createCounter(`promise_logic.${name}`, { description });
  return {
    provider,
    duration: meter.createHistogram('promise_logic.duration', {
      description: 'Time from the start of a gate to its verdict',
      unit: 's',
      advice: { explicitBucketBoundaries: SECONDS },
    }),
    outcomes: counter('outcomes', 'Gates that settled'),
    hedges: counter('hedges', 'Tasks that the hedge timer started'),
    undos: counter('undos', 'Undos that finished'),
  };
}

/** An observer that gives each gate a span and metrics. No input's value, reason or key is recorded. */
export function createOpenTelemetryObserver(options: OpenTelemetryOptions = {}): GateObserver {
  const tracer = (options.tracerProvider ?? trace.getTracerProvider()).getTracer(SCOPE);
  const open = new WeakMap<GateCall, { span: Span; fates: Record<string, number> }>();
  const names = new Set<string>();
  let cached: Instruments | undefined;

  // Looked up at each use: instruments made before the SDK starts would stay silent for good.
  function instruments(): Instruments {
    const provider = options.meterProvider ?? metrics.getMeterProvider();
    if (cached?.provider !== provider) cached = createInstruments(provider);
    return cached;
  }

  function labels({ gate, name }: GateCall): Attributes {
    if (name === undefined) return { 'promise_logic.gate': gate };
    if (names.size < MAX_NAMES) names.add(name);
    return { 'promise_logic.gate': gate, 'promise_logic.name': names.has(name) ? name : '_OTHER' };
  }

  return {
    onStart(call) {
      const attributes = { ...labels(call), 'promise_logic.inputs': call.size };
      const name = call.name !== undefined && names.has(call.name) ? ` ${call.name}` : '';
      open.set(call, { span: tracer.startSpan(call.gate + name, { attributes }), fates: {} });
    },
    aroundTask(call, start) {
      const span = open.get(call)?.span;
      if (span) context.with(trace.setSpan(context.active(), span), start);
    },
    onInput(call, { status, hedged }) {
      const fates = open.get(call)?.fates;
      const key = `promise_logic.inputs.${status}`;
      if (fates) fates[key] = (fates[key] ?? 0) + 1;
      if (hedged) instruments().hedges.add(1, labels(call));
    },
    onVerdict(call, { outcome, duration, error }) {
      const attributes = { ...labels(call), 'promise_logic.outcome': outcome };
      instruments().duration.record(duration / 1000, attributes);
      instruments().outcomes.add(1, attributes);
      const { span, fates } = open.get(call)!;
      open.delete(call);
      span.setAttributes({ ...attributes, ...fates });
      if (outcome !== 'passed') {
        span.setAttribute('error.type', error instanceof PromiseLogicError ? error.type : '_OTHER');
        span.setStatus({ code: SpanStatusCode.ERROR });
      }
      span.end();
    },
    onUndo(call, { status }) {
      instruments().undos.add(1, { ...labels(call), 'promise_logic.status': status });
    },
  };
}
