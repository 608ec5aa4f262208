import { expect, test } from '@jest/globals';
import { Controller, Get, GoneException } from '@nestjs/common';
import { ApiOperation, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { PromiseLogicModule, Xor } from 'nestjs-promise-logic';
import { ApiGateErrors } from 'nestjs-promise-logic/swagger';
import { boot } from '../support/servers.js';

async function documented(args, options) {
  @Controller()
  class Route {
    @Get()
    @Xor()
    @ApiGateErrors(...args)
    @ApiOperation({ summary: 'Pays' })
    pay() {
      return [1, 2];
    }
  }
  const { app, request } = await boot({
    imports: [PromiseLogicModule.forRoot(options)],
    controllers: [Route],
  });
  return {
    request,
    ...SwaggerModule.createDocument(app, new DocumentBuilder().build()).paths['/'].get,
  };
}

test.each([
  [[], { 409: 'Conflict', 502: 'Bad Gateway', 504: 'Gateway Timeout' }],
  [
    ['XOR_ERROR', 'OR_ERROR', 'TIMEOUT_ERROR'],
    { 409: 'XOR_ERROR', 502: 'XOR_ERROR, OR_ERROR', 504: 'TIMEOUT_ERROR' },
  ],
  [
    ['NOR_ERROR', 'XNOR_ERROR', 'AT_LEAST_ERROR'],
    { 409: 'NOR_ERROR, XNOR_ERROR', 502: 'AT_LEAST_ERROR' },
  ],
  [['CONSENSUS_ERROR'], { 409: 'CONSENSUS_ERROR', 502: 'CONSENSUS_ERROR' }],
  [
    ['A', 'OR_ERROR', { errors: { A: GoneException, OR_ERROR: 503, B: 400 } }],
    { 410: 'A', 503: 'OR_ERROR' },
  ],
])('%j', async (args, expected) => {
  const { responses, summary } = await documented(args);
  const described = Object.entries(responses).map(([status, { description }]) => [
    status,
    description,
  ]);
  expect([summary, Object.fromEntries(described)]).toEqual(['Pays', expected]);
});

test.each([{}, { problemDetails: true }])(
  'the schema is that of the real reply, with %j',
  async (options) => {
    const { responses, request } = await documented(['XOR_ERROR', options], options);
    const { status, headers, body } = await request('/');
    const { schema } = responses[status].content[headers.get('content-type').split(';')[0]];
    expect(Object.keys(body)).toEqual(schema.required);
    expect(schema.properties.type.enum).toEqual([body.type]);
  },
);

test('a type whose status cannot be known is refused', () => {
  expect(() => ApiGateErrors('COUPON_ERROR')).toThrow(/one that "errors" maps, got "COUPON_ERROR"/);
  expect(() => ApiGateErrors('A', { errors: { A: () => new GoneException() } })).toThrow(
    /errors.A must be a status/,
  );
});
