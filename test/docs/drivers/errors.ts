import { expect } from '@jest/globals';
import { Controller, Get, UseFilters, UseInterceptors } from '@nestjs/common';
import { and, Xor } from 'nestjs-promise-logic';
import { fail } from '../../support/async.js';
import { boot } from '../../support/servers.js';

export async function PaymentFilter({ PaymentFilter }) {
  @Controller()
  class Route {
    @Get()
    @UseFilters(PaymentFilter)
    @Xor()
    pay() {
      return [1, 2];
    }
  }
  const { request } = await boot({ controllers: [Route] });
  expect(await request('/')).toMatchObject({ status: 409, body: { chargedTwice: true } });
}

export async function ConflictInterceptor({ ConflictInterceptor }) {
  @Controller()
  @UseInterceptors(new ConflictInterceptor())
  class Route {
    @Get()
    create() {
      return and([1, and([fail(Object.assign(new Error('Taken'), { code: 'P2002' }))])]);
    }
  }
  const { request } = await boot({ controllers: [Route] });
  expect(await request('/')).toHaveProperty('status', 409);
}

export async function AllErrorsFilter({ AllErrorsFilter }) {
  @Controller()
  @UseFilters(AllErrorsFilter)
  class Route {
    @Get()
    @Xor()
    pay() {
      return [1, 2];
    }
  }
  const { request } = await boot({ controllers: [Route] });
  expect(await request('/')).toMatchObject({ status: 409, body: { error: { type: 'XOR_ERROR' } } });
}
