import { describe, expect, test } from '@jest/globals';
import { applyDecorators, Controller, Get, GoneException, HttpCode, Post } from '@nestjs/common';
import {
  ApiConflictResponse,
  ApiNotFoundResponse,
  ApiOkResponse,
  ApiOperation,
  ApiProperty,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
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
  [['JOURNAL_ERROR'], { 503: 'JOURNAL_ERROR' }],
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
  expect([summary, Object.fromEntries(described)]).toEqual(['Pays', { 200: '', ...expected }]);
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

class Clash {
  @ApiProperty() field: string;
}

async function documentOf(controller, prepare) {
  const { app } = await boot({ controllers: [controller] });
  await prepare?.();
  const { paths, components } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
  return { responses: Object.values(paths['/'])[0].responses, models: components.schemas };
}

const schemaOf = (response) => response.content['application/json'].schema;
const typesOf = (schema) => schema.properties.type.enum?.toSorted();
const CLASH = { $ref: '#/components/schemas/Clash' };

describe.each([
  ['first', (decorators) => decorators],
  ['last', (decorators) => decorators.toReversed()],
])('applied %s', (_, inOrder) => {
  function route(onMethod, onClass = []) {
    @Controller()
    @applyDecorators(...inOrder(onClass))
    class Route {
      @applyDecorators(...inOrder(onMethod))
      pay() {}
    }
    return Route;
  }
  const xor = ApiGateErrors('XOR_ERROR');

  test.each([
    [['200'], [Get(), Xor()]],
    [['201'], [Xor(), Post()]],
    [['204'], [Post(), HttpCode(204)]],
    [['200'], [Post(), ApiOkResponse()]],
    [
      ['200', '404'],
      [Get(), ApiNotFoundResponse()],
    ],
  ])('it keeps the statuses %j', async (statuses, others) => {
    const { responses } = await documentOf(route([xor, ...others]));
    expect(Object.keys(responses)).toEqual([...statuses, '409', '502']);
  });

  test.each([
    ['a route', [xor, ApiGateErrors('NOR_ERROR')], []],
    ['a controller', [], [xor, ApiGateErrors('NOR_ERROR')]],
    ['a route and its controller', [xor], [ApiGateErrors('NOR_ERROR')]],
  ])('two uses on %s add up', async (_, onMethod, onClass) => {
    const { responses } = await documentOf(route([...onMethod, Get()], onClass));
    expect(typesOf(schemaOf(responses[409]))).toEqual(['NOR_ERROR', 'XOR_ERROR']);
    expect(responses[409].description.split(', ').sort()).toEqual(['NOR_ERROR', 'XOR_ERROR']);
  });

  test('a use for any type lifts the list of types', async () => {
    const { responses } = await documentOf(route([xor, ApiGateErrors(), Get()]));
    expect(schemaOf(responses[409]).properties.type).toEqual({ type: 'string' });
  });

  test.each([
    ['a class', { type: Clash }, CLASH],
    ['a lazy class', { type: () => Clash }, CLASH],
    ['a list', { type: [Clash] }, { type: 'array', items: CLASH }],
    ['a primitive', { type: String }, { type: 'string' }],
    ['a schema', { schema: { type: 'integer' } }, { type: 'integer' }],
    ['content', { content: { 'application/json': { schema: { enum: [1] } } } }, { enum: [1] }],
  ])("the app's own 409 with %s stays beside it", async (_, options, expected) => {
    const own = ApiConflictResponse({ description: 'Taken', ...options });
    for (const [onMethod, onClass] of [
      [[xor, own], []],
      [[], [xor, own]],
      [[xor], [own]],
      [[own], [xor]],
    ]) {
      const { responses, models } = await documentOf(route([...onMethod, Get()], onClass));
      const [theirs, ...ours] = schemaOf(responses[409]).anyOf;
      expect([responses[409].description, theirs, ours.map(typesOf)]).toEqual([
        'Taken\n\nXOR_ERROR',
        expected,
        [['XOR_ERROR']],
      ]);
      expect('Clash' in models).toBe(JSON.stringify(expected).includes('Clash'));
    }
  });
});

test('a subclass with responses of its own inherits those of its parent', async () => {
  @ApiGateErrors('NOR_ERROR')
  class Base {
    @Get()
    @ApiGateErrors('OR_ERROR')
    pay() {}
  }
  @Controller()
  @ApiNotFoundResponse()
  class Route extends Base {}
  const { responses } = await documentOf(Route);
  expect(Object.keys(responses)).toEqual(['200', '404', '409', '502']);
});

test("the success keeps the type that Swagger's plugin inferred under SWC", async () => {
  @Controller()
  class Route {
    @Get()
    @ApiGateErrors('OR_ERROR')
    list() {}
  }
  const controllers = [[Promise.resolve({ Route }), { Route: { list: { type: [Clash] } } }]];
  const { responses } = await documentOf(Route, () =>
    SwaggerModule.loadPluginMetadata(async () => ({ '@nestjs/swagger': { controllers } })),
  );
  expect(schemaOf(responses[200])).toEqual({ type: 'array', items: CLASH });
});
