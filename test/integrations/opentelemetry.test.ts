import { expect, test } from '@jest/globals';
import { context, metrics, SpanStatusCode, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import {
  atomic,
  createPromiseLogic,
  PromiseLogicModule,
  step,
  undoable,
} from 'nestjs-promise-logic';
import { Durable, DurableStep, DurableUndoModule } from 'nestjs-promise-logic/durable';
import { createOpenTelemetryObserver } from 'nestjs-promise-logic/opentelemetry';
import { eventually, fail, flush, never, reasonOf } from '../support/async.js';
import { emptyPGlite } from '../support/pglite.js';
import { bootContext, closeLater } from '../support/servers.js';

context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

function sdk() {
  const exporter = new InMemorySpanExporter();
  const reader = new Reader();
  const providers = {
    tracerProvider: new BasicTracerProvider({
      spanProcessors: [new SimpleSpanProcessor(exporter)],
    }),
    meterProvider: new MeterProvider({ readers: [reader] }),
  };
  async function points() {
    const [{ metrics }] = (await reader.collect()).resourceMetrics.scopeMetrics;
    return Object.fromEntries(
      metrics.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints]),
    );
  }
  async function units() {
    const [{ metrics }] = (await reader.collect()).resourceMetrics.scopeMetrics;
    return Object.fromEntries(metrics.map(({ descriptor }) => [descriptor.name, descriptor.unit]));
  }
  return { providers, points, units, spans: () => exporter.getFinishedSpans() };
}

const observed = (providers) =>
  createPromiseLogic({ observers: [createOpenTelemetryObserver(providers)] });

test("a gate's span is under the caller's, with its tasks' spans and nested gates beneath", async () => {
  const { providers, spans } = sdk();
  const logic = observed(providers);
  const tracer = providers.tracerProvider.getTracer('app');
  const traced = (name) => () => tracer.startSpan(name).end();
  await tracer.startActiveSpan('request', async (span) => {
    await logic.and([traced('first'), () => logic.or([never, traced('hedged')], { hedge: 1 })], {
      name: 'cart',
    });
    traced('afterwards')();
    span.end();
  });
  const parentOf = (span) =>
    spans().find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId)?.name;
  expect(Object.fromEntries(spans().map((span) => [span.name, parentOf(span)]))).toEqual({
    request: undefined,
    'and cart': 'request',
    first: 'and cart',
    or: 'and cart',
    hedged: 'or',
    afterwards: 'request',
  });
});

test('outcomes, hedges and undos are counted, and nothing of an input is recorded', async () => {
  const { providers, spans, points } = sdk();
  const logic = observed(providers);
  await logic.or([never, () => 'secret'], { hedge: 1 });
  await reasonOf(
    logic.and({
      secret: undoable(
        () => 'secret',
        () => {},
      ),
      b: () => fail(new Error('secret')),
    }),
  );
  await flush();

  expect(spans()[1]).toMatchObject({
    status: { code: SpanStatusCode.ERROR },
    attributes: {
      'error.type': 'AND_ERROR',
      'promise_logic.inputs': 2,
      'promise_logic.inputs.rejected': 1,
    },
  });
  const all = await points();
  expect(all).toMatchObject({
    'promise_logic.duration': [{ value: { count: 1 } }, { value: { count: 1 } }],
    'promise_logic.outcomes': [
      { value: 1, attributes: { 'promise_logic.gate': 'or', 'promise_logic.outcome': 'passed' } },
      { value: 1, attributes: { 'promise_logic.gate': 'and', 'promise_logic.outcome': 'too-few' } },
    ],
    'promise_logic.hedges': [{ value: 1 }],
    'promise_logic.undos': [{ value: 1, attributes: { 'promise_logic.status': 'fulfilled' } }],
  });
  const recorded = spans().map(({ name, attributes, status, events }) => [
    name,
    attributes,
    status,
    events,
  ]);
  expect(JSON.stringify([all, recorded])).not.toContain('secret');
});

test('names from request data give a bounded number of series', async () => {
  const { providers, points } = sdk();
  const logic = observed(providers);
  for (let id = 0; id < 500; id++) await logic.and([], { name: `user ${id}` });
  expect((await points())['promise_logic.outcomes']).toHaveLength(201);
});

test('an SDK that is registered after the first gate still gets the later ones', async () => {
  const logic = observed();
  await logic.and([]);
  const { providers, spans, points } = sdk();
  trace.setGlobalTracerProvider(providers.tracerProvider);
  metrics.setGlobalMeterProvider(providers.meterProvider);
  await logic.and([]);
  expect([spans().length, (await points())['promise_logic.outcomes'][0].value]).toEqual([1, 1]);
});

async function leaveStream(logic) {
  for await (const entry of logic.stream([1, never])) if (entry) break;
}

function abortSoon(logic) {
  const controller = new AbortController();
  const gate = logic.and([never], { signal: controller.signal });
  controller.abort();
  return gate;
}

test.each([
  ['a pass', (logic) => logic.and([]), undefined],
  ['a cancelled loser', (logic) => logic.or([() => logic.and([never]), () => 1]), undefined],
  ['a break from stream', leaveStream, undefined],
  ["the caller's abort", abortSoon, undefined],
  ['an abort that race passes on', (logic) => logic.race([abortSoon(logic)]), undefined],
  ['a failed rule', (logic) => logic.and([fail]), /^AND_ERROR$/],
  ['a custom type', (logic) => logic.or([], { errorType: 'SOLD_OUT' }), /^SOLD_OUT$/],
  ['a timeout', (logic) => logic.and([never], { timeout: 1 }), /^TIMEOUT_ERROR$/],
  ['a deadline', (logic) => logic.and([never], { signal: AbortSignal.timeout(1) }), /_ERROR$/],
  ["an input's own reason", (logic) => logic.race([fail]), /^_OTHER$/],
])('spans and metrics agree on whether %s is an error', async (_, run, type) => {
  const { providers, spans, points } = sdk();
  await run(observed(providers)).catch(() => {});
  await flush();
  const { 'promise_logic.duration': durations, 'promise_logic.outcomes': counts } = await points();
  const distinct = (list, read) => [...new Set(list.map(read))];
  expect([
    distinct(spans(), ({ status }) => status.code),
    distinct([...spans(), ...durations, ...counts], ({ attributes }) => attributes['error.type']),
  ]).toEqual(
    type
      ? [[SpanStatusCode.ERROR], [expect.stringMatching(type)]]
      : [[SpanStatusCode.UNSET], [undefined]],
  );
});

test('error types from request data give a bounded number of series', async () => {
  const { providers, points } = sdk();
  const logic = observed(providers);
  for (let id = 0; id < 300; id++) await reasonOf(logic.or([], { errorType: `NO_${id}` }));
  expect((await points())['promise_logic.duration']).toHaveLength(201);
});

test('every instrument has a unit', async () => {
  const { providers, units } = sdk();
  const logic = observed(providers);
  await logic.or([never, () => 1], { hedge: 1 });
  await logic.allRejected([undoable(flush, flush)]);
  await flush().then(flush);
  expect(await units()).toEqual({
    'promise_logic.duration': 's',
    'promise_logic.outcomes': '{gate}',
    'promise_logic.hedges': '{task}',
    'promise_logic.undos': '{undo}',
  });
});

test('durable undos are counted as retried, recovered or failed', async () => {
  @Durable('payments.charge')
  class Charge extends DurableStep {
    run() {}
    undo = (failures, { attempt }) => attempt > failures || fail();
  }
  const { providers, points } = sdk();
  const db = await emptyPGlite();
  closeLater(() => db.close());
  const { app } = await bootContext({
    imports: [
      PromiseLogicModule.forRoot({ observers: [createOpenTelemetryObserver(providers)] }),
      DurableUndoModule.forRoot({ db, pollInterval: 10, attempts: 2, backoff: () => 0 }),
    ],
    providers: [Charge],
  });
  closeLater(() => app.close());
  for (const failures of [1, 2])
    await reasonOf(
      atomic(() => step(app.get(Charge).with(failures)).then(fail), { onUndoError() {} }),
    );
  const counted = async () =>
    (await points())['promise_logic.recoveries']
      .map(({ attributes, value }) => [...Object.values(attributes), value].join(' '))
      .sort();
  await eventually(counted, [
    'step payments.charge failed 1',
    'step payments.charge recovered 1',
    'step payments.charge retried 2',
  ]);
}, 60_000);
