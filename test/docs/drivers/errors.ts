import { expect } from '@jest/globals';
import { Controller, Get, UseFilters } from '@nestjs/common';
import { Xor } from 'nestjs-promise-logic';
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
