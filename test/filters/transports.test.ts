import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, UseFilters } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import {
  ClientProxyFactory,
  KafkaRetriableException,
  MessagePattern,
  Server,
  Transport,
} from '@nestjs/microservices';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  and,
  consensus,
  inputs,
  or,
  PromiseLogicExceptionFilter,
  PromiseLogicModule,
  RequestSignal,
  Xor,
} from 'nestjs-promise-logic';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import WebSocket from 'ws';
import { fail, reasonOf } from '../support/async.js';
import { boot, closeLater, freePort, moduleOf } from '../support/servers.js';

const imports = [PromiseLogicModule.forRoot()];
const Pay = () => Xor({ errorType: 'PAY_ERROR', errorMessage: 'Nobody paid' });
const failing = () => [fail(new Error('sk_live_123'))];
const PAYLOAD = { status: 'error', statusCode: 502, type: 'PAY_ERROR', message: 'Nobody paid' };

@Controller()
class Handlers {
  @MessagePattern('pay')
  @Pay()
  pay(@RequestSignal() signal) {
    return inputs(failing(), { signal });
  }

  @MessagePattern('read')
  read() {
    return { version: 7 };
  }

  @Get()
  @Pay()
  get() {
    return failing();
  }
}

const tcp = async () => ({
  transport: Transport.TCP,
  options: { host: '127.0.0.1', port: await freePort() },
});

function connect(address) {
  const client = ClientProxyFactory.create(address);
  closeLater(() => client.close());
  return client;
}

async function microservice() {
  const address = await tcp();
  const service = await NestFactory.createMicroservice(
    moduleOf({ imports, controllers: [Handlers] }),
    { ...address, logger: false },
  );
  closeLater(() => service.close());
  await service.listen();
  return { service, client: connect(address) };
}

test('a TCP microservice sends the type and message', async () => {
  const { client } = await microservice();
  expect(await reasonOf(firstValueFrom(client.send('pay', {})))).toEqual(PAYLOAD);
});

test('a hybrid app does on both sides, with inheritAppConfig', async () => {
  const address = await tcp();
  const { request } = await boot({ imports, controllers: [Handlers] }, undefined, (app) =>
    app.connectMicroservice(address, { inheritAppConfig: true }).listen(),
  );
  expect(await reasonOf(firstValueFrom(connect(address).send('pay', {})))).toEqual(PAYLOAD);
  expect(await request('/')).toMatchObject({ status: 502, body: { type: 'PAY_ERROR' } });
});

test('gates over three ClientProxy instances keep answering when one is stopped', async () => {
  const replicas = [await microservice(), await microservice(), await microservice()];
  const reads = () => replicas.map(({ client }) => client.send('read', {}));
  expect(await consensus(reads(), { max: 1 })).toEqual({ version: 7 });
  await replicas[0].service.close();
  expect(await consensus(reads())).toEqual({ version: 7 });
  expect(await or(reads(), { concurrency: 1, inputTimeout: 500 })).toEqual({ version: 7 });
  await replicas[1].service.close();
  expect(await reasonOf(consensus(reads(), { inputTimeout: 500 }))).toHaveProperty(
    'kind',
    'too-few',
  );
});

test('a transport gets the KafkaRetriableException itself, by which Kafka redelivers', async () => {
  const retriable = new KafkaRetriableException('Again');
  @Controller()
  class Orders {
    @MessagePattern('place')
    place() {
      return and([1, fail(retriable)]);
    }
  }
  class Strategy extends Server {
    listen(ready) {
      ready();
    }

    close() {}
  }
  const strategy = new Strategy();
  const root = moduleOf({ imports, controllers: [Orders] });
  const service = await NestFactory.createMicroservice(root, { strategy, logger: false });
  closeLater(() => service.close());
  await service.listen();
  const replies = await strategy.getHandlerByPattern('place')({}, {});
  expect(await reasonOf(firstValueFrom(replies))).toBe(retriable);
});

@WebSocketGateway()
@UseFilters(PromiseLogicExceptionFilter)
class Gateway {
  @SubscribeMessage('pay')
  @Pay()
  pay() {
    return failing();
  }
}

const bootGateway = (Adapter) =>
  boot({ imports, providers: [Gateway] }, undefined, (app) =>
    app.useWebSocketAdapter(new Adapter(app)),
  );

test('a Socket.IO gateway emits an exception event', async () => {
  const { url } = await bootGateway(IoAdapter);
  const socket = io(url, { transports: ['websocket'] });
  closeLater(() => socket.close());
  expect(await new Promise((resolve) => socket.on('exception', resolve).emit('pay'))).toEqual(
    PAYLOAD,
  );
});

test('a plain WebSocket gateway sends one as a message', async () => {
  const { url } = await bootGateway(WsAdapter);
  const socket = new WebSocket(url.replace('http', 'ws'));
  closeLater(() => socket.terminate());
  await once(socket, 'open');
  socket.send('{"event":"pay"}');
  const [message] = await once(socket, 'message');
  expect(JSON.parse(message)).toEqual({ event: 'exception', data: PAYLOAD });
});

test('GraphQL gives the type as extensions.code, for queries and for fields', async () => {
  @Resolver('Cart')
  class Carts {
    @Query('pay')
    @Pay()
    pay() {
      return failing();
    }

    @Query('cart')
    cart(@RequestSignal() signal) {
      return { open: !signal.aborted };
    }

    @ResolveField('total')
    @Pay()
    total() {
      return failing();
    }
  }
  const graphql = GraphQLModule.forRoot({
    driver: ApolloDriver,
    typeDefs: 'type Cart { open: Boolean, total: Int } type Query { pay: Int, cart: Cart }',
    fieldResolverEnhancers: ['filters'],
    includeStacktraceInErrorResponses: true,
  });
  const { request, errors } = await boot({ imports: [...imports, graphql], providers: [Carts] });
  const { body, text } = await request('/graphql', {
    method: 'POST',
    json: { query: '{ pay cart { open total } }' },
  });
  const error = { message: 'Nobody paid', extensions: { code: 'PAY_ERROR' } };
  expect(body).toMatchObject({
    data: { pay: null, cart: { open: true, total: null } },
    errors: [error, error],
  });
  expect(text).not.toMatch(/sk_live|\.js:/);
  expect(errors).toHaveLength(2);
});
