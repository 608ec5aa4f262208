// Also runs in the compatibility apps, so it needs no Jest and nothing that only Nest 12 has.
import {
  BadGatewayException,
  BadRequestException,
  Catch,
  ForbiddenException,
  HttpException,
  NotFoundException,
  ServiceUnavailableException,
  UnauthorizedException,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { KafkaRetriableException, RpcException } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { WsException } from '@nestjs/websockets';
import { GraphQLError } from 'graphql';
import { and, or } from 'nestjs-promise-logic';
import { throwError } from 'rxjs';
import { graphql, grpc, http, socketIo, sse, tcp } from '../support/transports.js';

const clientError = () =>
  Object.assign(new Error('refused'), { config: { headers: { Authorization: 'Bearer s3cret' } } });

class OutOfStock extends HttpException {
  #sku = 'A1';
  constructor() {
    super('unused', 409);
  }
  getResponse() {
    return { sku: this.#sku };
  }
}

class DomainError extends Error {}

const HTTP = {
  'no message': () => new NotFoundException(),
  'a message': () => new UnauthorizedException('Log in'),
  'a description': () => new ForbiddenException('No', { description: 'Not yours' }),
  'a list': () => new BadRequestException(['a', 'b']),
  'an object': () => new BadRequestException({ field: 'name' }),
  'a cause': () => new ServiceUnavailableException('Later', { cause: clientError() }),
  'an error for a body': () => new BadGatewayException(clientError()),
  'bare text': () => new HttpException('Teapot', 418),
  'a bare list': () => new HttpException(['a'], 422),
  'a null body': () => new HttpException(null, 400),
  'an error code': () => new HttpException('Slow down', 429, { errorCode: 'RATE' }),
  'a redirect': () => new HttpException('Moved', 302),
  'a subclass': () => new OutOfStock(),
};

const HTTP_ERRORS = {
  'http-errors, exposed': () =>
    Object.assign(new Error('Too big'), { status: 413, statusCode: 413, expose: true }),
  'http-errors, hidden': () =>
    Object.assign(new Error('Disk full'), { status: 507, statusCode: 507, expose: false }),
};

const ownErrors = (Exception) => ({
  text: () => new Exception('No such user'),
  'a code': () => new Exception({ code: 5, message: 'No such user' }),
  'an object': () => new Exception({ field: 'name' }),
  'an error inside': () => new Exception(clientError()),
});

const RPC = ownErrors(RpcException);

const GRAPHQL = {
  GraphQLError: () => new GraphQLError('Bad id', { extensions: { code: 'BAD_USER_INPUT' } }),
  'a bare GraphQLError': () => new GraphQLError('Bad id'),
  'a GraphQLError with a status': () =>
    new GraphQLError('Log in', { extensions: { http: { status: 401 } } }),
};

/** An app's filter for chosen classes, which wraps them in a reply of its own. */
@Catch(HttpException, RpcException, DomainError)
class Envelope {
  catch(error, host) {
    const body = { envelope: error.constructor.name };
    if (host.getType() === 'rpc') return throwError(() => body);
    if (host.getType() === 'graphql') return new GraphQLError(body.envelope);
    host.switchToHttp().getResponse().status(400).send(body);
  }
}

@Catch()
class CatchAll extends BaseExceptionFilter {}

const everywhere = (useClass) => ({ providers: [{ provide: APP_FILTER, useClass }] });
const DOMAIN = { "the app's own class": () => new DomainError() };

export const httpCases = (name, adapter) => [
  [name, http, { ...HTTP, ...HTTP_ERRORS }, { adapter }],
  [`${name}, a global filter`, http, { ...HTTP, ...DOMAIN }, { adapter, ...everywhere(Envelope) }],
  [`${name}, a route's filter`, http, { ...HTTP, ...DOMAIN }, { adapter, filters: [Envelope] }],
  [`${name}, a global catch-all`, http, HTTP, { adapter, ...everywhere(CatchAll) }],
  [`${name}, a route's catch-all`, http, HTTP, { adapter, filters: [CatchAll] }],
  [`${name}, SSE`, sse, HTTP, { adapter }],
];

export const CASES = [
  ...httpCases('Express', () => new ExpressAdapter()),
  ...httpCases('Fastify', () => new FastifyAdapter()),
  ['TCP', tcp, { ...RPC, retriable: () => new KafkaRetriableException('Again') }],
  ['TCP, a global filter', tcp, { ...RPC, ...HTTP, ...DOMAIN }, everywhere(Envelope)],
  ["TCP, a handler's filter", tcp, { ...RPC, ...HTTP, ...DOMAIN }, { filters: [Envelope] }],
  ['gRPC', grpc, RPC],
  ['Socket.IO', socketIo, ownErrors(WsException)],
  ['GraphQL', graphql, { ...HTTP, ...GRAPHQL }],
  ['GraphQL, a global filter', graphql, { ...HTTP, ...DOMAIN }, everywhere(Envelope)],
  ["GraphQL, a resolver's filter", graphql, { ...HTTP, ...DOMAIN }, { filters: [Envelope] }],
];

const GATES = {
  and: (task) => and([1, task]),
  nested: (task) => and({ user: or([task, () => and([task])]) }),
};

/** For each thing thrown and each gate, what a client sees `without` the gate and `through` it. */
export async function compare(transport, thrown, setup) {
  let work;
  const { call, close } = await transport(() => work(), setup);
  const [without, through] = [{}, {}];
  try {
    for (const [name, make] of Object.entries(thrown)) {
      work = () => Promise.reject(make());
      const task = work;
      const expected = await call();
      for (const [gateName, gate] of Object.entries(GATES)) {
        work = () => gate(task);
        without[`${name}, ${gateName}`] = expected;
        through[`${name}, ${gateName}`] = await call();
      }
    }
  } finally {
    await close();
  }
  return { without, through };
}
