import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { describe, expect, test } from '@jest/globals';
import {
  applyDecorators,
  Body,
  Controller,
  Get,
  HttpCode,
  Inject,
  Injectable,
  Param,
  Post,
  Scope,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { Reflector, REQUEST } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import { And, inputs, MaxTimer, Or, PromiseLogicModule, RequestSignal } from 'nestjs-promise-logic';
import { after, deferred, eventually, never } from '../support/async.js';
import { ADAPTERS, boot, closeLater } from '../support/servers.js';

@Injectable()
class RoleGuard {
  constructor(private reflector: Reflector) {}

  canActivate(context) {
    const role = this.reflector.get('role', context.getHandler());
    return !role || context.switchToHttp().getRequest().headers.role === role;
  }
}

@Controller()
class Guarded {
  @MaxTimer(1000)
  @And()
  @Get('above/:id')
  @UseGuards(RoleGuard)
  @SetMetadata('role', 'admin')
  @HttpCode(202)
  above(@Param('id') id) {
    return [id];
  }

  @Get('below/:id')
  @UseGuards(RoleGuard)
  @SetMetadata('role', 'admin')
  @HttpCode(202)
  @And()
  @MaxTimer(1000)
  below(@Param('id') id) {
    return [id];
  }

  @UseGuards(RoleGuard)
  @MaxTimer(1000)
  @SetMetadata('role', 'admin')
  @And()
  @HttpCode(202)
  @Get('between/:id')
  between(@Param('id') id) {
    return [id];
  }

  @applyDecorators(
    Get('composed/:id'),
    UseGuards(RoleGuard),
    And(),
    SetMetadata('role', 'admin'),
    MaxTimer(1000),
    HttpCode(202),
  )
  composed(@Param('id') id) {
    return [id];
  }

  @Get('forgotten')
  forgotten() {
    return inputs(['secret']);
  }
}

@Injectable({ scope: Scope.REQUEST })
class Greeter {
  constructor(@Inject(REQUEST) private request) {}

  @Or()
  async greet() {
    await after(Number(this.request.params.id) % 7);
    return [() => this.request.params.id];
  }
}

@Controller()
class Scoped {
  constructor(private greeter: Greeter) {}

  @Get('greet/:id')
  greet() {
    return this.greeter.greet();
  }
}

describe.each([...new Map([...ADAPTERS, ['Node', () => new NodeAdapter()]])])(
  'on %s',
  (_, adapter) => {
    const imports = [PromiseLogicModule.forRoot()];

    test.each(['above', 'below', 'between', 'composed'])(
      'a guard still denies with the gate %s',
      async (route) => {
        const { request } = await boot({ imports, controllers: [Guarded] }, adapter());
        expect(await request(`/${route}/7`)).toHaveProperty('status', 403);
        expect(await request(`/${route}/7`, { headers: { role: 'admin' } })).toMatchObject({
          status: 202,
          body: ['7'],
        });
      },
    );

    test('a forgotten gate is a 500 that says so in the log', async () => {
      const { request, errors } = await boot({ controllers: [Guarded] }, adapter());
      expect(await request('/forgotten')).toHaveProperty('status', 500);
      expect(String(errors[0])).toContain('no gate decorator');
    });

    test('a request-scoped provider keeps its own request under concurrency', async () => {
      const { request } = await boot(
        { imports, controllers: [Scoped], providers: [Greeter] },
        adapter(),
      );
      const ids = Array.from({ length: 30 }, (_, id) => String(id));
      const replies = await Promise.all(ids.map((id) => request(`/greet/${id}`)));
      expect(replies.map(({ text }) => text)).toEqual(ids);
    });

    describe('@RequestSignal', () => {
      async function start(guard = () => true) {
        const signals = [];
        @Controller()
        class Signalled {
          @Post()
          @UseGuards({ canActivate: guard })
          @Or()
          run(@Body() { hang }, @RequestSignal() signal) {
            signals.push(signal);
            return inputs([hang ? never : after(30, 'done')], { signal });
          }
        }
        return { signals, ...(await boot({ imports, controllers: [Signalled] }, adapter())) };
      }

      test('does not abort when the body ends or the reply completes', async () => {
        const { request, signals, app } = await start();
        expect(await request('/', { method: 'POST', json: {} })).toHaveProperty('text', 'done');
        await app.close();
        expect(signals[0].aborted).toBe(false);
      });

      test('aborts when the client goes away, and no error is logged', async () => {
        const { request, signals, errors } = await start();
        const client = new AbortController();
        request('/', { method: 'POST', json: { hang: true }, signal: client.signal }).catch(
          () => {},
        );
        await eventually(() => signals.length, 1);
        client.abort();
        await eventually(() => signals[0].aborted, true);
        expect(errors).toEqual([]);
      });

      test('is already aborted if the client left during a guard', async () => {
        const client = new AbortController();
        const { request, signals } = await start((context) => {
          const response = context.switchToHttp().getResponse();
          const closed = deferred();
          (response.raw ?? response).once('close', () => closed.resolve(true));
          client.abort();
          return closed.promise;
        });
        request('/', { method: 'POST', json: { hang: true }, signal: client.signal }).catch(
          () => {},
        );
        await eventually(() => signals[0]?.aborted, true);
      });
    });
  },
);

test('@RequestSignal under HTTP/2 aborts for a cancelled stream, and for no other', async () => {
  const signals = {};
  @Controller()
  class Signalled {
    @Get(':id')
    run(@Param('id') id, @RequestSignal() signal) {
      signals[id] = signal;
      return id === 'done' ? id : never();
    }
  }
  const { url } = await boot({ controllers: [Signalled] }, new FastifyAdapter({ http2: true }));
  const session = connect(url);
  closeLater(() => session.destroy());
  const [done, left] = ['/done', '/left', '/waits'].map((path) =>
    session.request({ ':path': path }),
  );
  await once(done.resume(), 'close');
  await eventually(() => Object.keys(signals).length, 3);
  left.destroy();
  await eventually(() => signals.left.aborted, true);
  expect([signals.done.aborted, signals.waits.aborted]).toEqual([false, false]);
});

test('@RequestSignal in an Apollo resolver aborts only if the client leaves', () => {
  const output = execFileSync(process.execPath, ['test/module/graphql-app.js'], {
    encoding: 'utf8',
  });
  const aborts = [false, true, true];
  expect(JSON.parse(output)).toEqual({
    ExpressAdapter: aborts,
    FastifyAdapter: aborts,
    NodeAdapter: aborts,
  });
});
