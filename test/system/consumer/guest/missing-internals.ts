// Takes away what src/nest-internals relies on, in ways that leave Nest itself working.
import assert from 'node:assert/strict';
import { BaseExceptionFilter } from '@nestjs/core';
import { BaseExceptionFilterContext } from '@nestjs/core/exceptions/base-exception-filter-context.js';
import { Module } from '@nestjs/core/injector/module.js';
import { RouterExecutionContext } from '@nestjs/core/router/router-execution-context.js';
import { PromiseLogicModule } from 'nestjs-promise-logic';
import { start } from './kit.js';
import { Routes } from './with-gates.js';

const lost = (warnings) =>
  warnings.map((line) => /cannot use (.*) in this app, so \w/.exec(line)[1]).sort();

const lock = ({ prototype }, method) =>
  Object.defineProperty(prototype, method, {
    value: prototype[method],
    configurable: false,
    writable: false,
  });

export const MISSING_CHECKS = {
  async 'with no list of filters, SSE writer or order of modules, the app serves, with one warning for each'() {
    lock(RouterExecutionContext, 'getMetadata');
    Object.defineProperty(BaseExceptionFilterContext, 'name', { value: 'Renamed' });
    Object.defineProperty(Module.prototype, 'distance', { get() {}, set() {} });
    const { app, get, warnings } = await start({
      imports: [PromiseLogicModule.forRoot({ errors: { PAY_ERROR: 402 } })],
      controllers: [Routes],
    });
    assert.equal((await get('/unpaid')).status, 402);
    assert.equal((await get('/missing')).status, 404);
    assert.match((await get('/events')).body, /data: first\n[^]*event: error/);
    await app.close();
    Object.defineProperty(BaseExceptionFilterContext, 'name', {
      value: 'BaseExceptionFilterContext',
    });
    assert.deepEqual(lost(warnings), [
      "Nest's SSE writer (RouterExecutionContext)",
      "Nest's list of each handler's filters (BaseExceptionFilterContext)",
      "the order of Nest's modules (Module.distance)",
    ]);
  },

  async "with no record of injections or Express's list of middleware, the same"() {
    const { getMetadata } = Reflect;
    Reflect.getMetadata = (key, target, ...rest) =>
      target.name === 'Probe' ? undefined : getMetadata(key, target, ...rest);
    function prepare(app) {
      const adapter = app.getHttpAdapter();
      const { use, getInstance } = adapter;
      // The module looks for the list right after it has added its middleware.
      adapter.use = function (...args) {
        if (args[0].name === 'noteOpenRequest')
          this.getInstance = () => ((this.getInstance = getInstance), {});
        return use.apply(this, args);
      };
    }
    const imports = [PromiseLogicModule.forRootAsync({ useFactory: () => ({}) })];
    const { get, warnings } = await start({ imports, controllers: [Routes] }, { prepare });
    assert.equal((await get('/unpaid')).status, 502);
    assert.deepEqual(lost(warnings), [
      "Express's list of middleware",
      "Nest's record of what each provider injects",
    ]);
  },

  async "with Nest's base filter frozen and no metadata for a message, the same"() {
    Object.freeze(BaseExceptionFilter.prototype);
    const { get, send, warnings } = await start(
      { imports: [PromiseLogicModule.forRoot()], controllers: [Routes] },
      { hybrid: {} },
    );
    Reflect.deleteMetadata('microservices:handler_type', Routes.prototype.unpaid);
    assert.equal((await get('/extends')).status, 500);
    assert.equal((await get('/unpaid')).status, 502);
    assert.equal((await send('unpaid')).error.statusCode, 502);
    assert.deepEqual(lost(warnings.filter((line) => !line.startsWith('ExtendsNest replied 500'))), [
      'BaseExceptionFilter.catch',
      "a handler's @MessagePattern metadata",
    ]);
  },
};
