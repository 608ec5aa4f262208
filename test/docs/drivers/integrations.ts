import { expect } from '@jest/globals';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { TerminusModule } from '@nestjs/terminus';
import { trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { PromiseLogicService } from 'nestjs-promise-logic';
import { eventually, fail } from '../../support/async.js';
import { boot, bootContext, closeLater } from '../../support/servers.js';

export async function TracedModule({ TracedModule }) {
  const exporter = new InMemorySpanExporter();
  const spanProcessors = [new SimpleSpanProcessor(exporter)];
  trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
  closeLater(() => trace.disable());
  const { app } = await bootContext({ imports: [TracedModule] });
  await app.get(PromiseLogicService).and([1]);
  await eventually(() => exporter.getFinishedSpans().map(({ name }) => name), ['and']);
}

export async function HealthController({ HealthController }) {
  const { request } = await boot({
    imports: [TerminusModule],
    controllers: [HealthController],
    providers: [{ provide: 'PINGS', useValue: { a: () => 1, b: () => fail(), c: () => 1 } }],
  });
  expect((await request('/health')).body.info).toEqual({
    replicas: { status: 'up', inputs: { a: 'up', b: 'down', c: 'up' } },
  });
}

export async function PaymentsController({ PaymentsController }) {
  const { app, request } = await boot({ controllers: [PaymentsController] });
  const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  expect(Object.keys(paths['/payments'].post.responses)).toEqual(['201', '409', '422', '502']);
  expect((await request('/payments', { method: 'POST' })).text).toBe('card');
}
