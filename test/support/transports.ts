// Also runs in the compatibility apps, so it needs no Jest and nothing that only Nest 12 has.
import 'reflect-metadata';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, Get, Module, Param, Sse, UseFilters } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Args, GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import {
  ClientProxyFactory,
  GrpcMethod,
  GrpcStreamMethod,
  MessagePattern,
  Payload,
  Transport,
} from '@nestjs/microservices';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { PromiseLogicExceptionFilter, PromiseLogicModule } from 'nestjs-promise-logic';
import { concat, defer, firstValueFrom, of, timer, ignoreElements, count, map } from 'rxjs';
import { io } from 'socket.io-client';

/*
 * Each transport starts an app whose one handler runs `work()`, and gives `{ call, close }`. `call`
 * gives what a real client sees. `setup` is `{ options, providers, filters, logger, adapter }`.
 */

function rootOf({ options, providers = [] }, metadata) {
  @Module({
    controllers: metadata.controllers,
    imports: [PromiseLogicModule.forRoot(options), ...(metadata.imports ?? [])],
    providers: [...providers, ...(metadata.providers ?? [])],
  })
  class Root {}
  return Root;
}

async function listen(setup, metadata, prepare = () => {}) {
  const { adapter, logger = false } = setup;
  const options = { logger, abortOnError: false, forceCloseConnections: true };
  const app = await NestFactory.create(
    rootOf(setup, metadata),
    ...(adapter ? [adapter(), options] : [options]),
  );
  prepare(app);
  await app.listen(0, '127.0.0.1');
  return { url: await app.getUrl(), close: () => app.close() };
}

async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function microservice(setup, controller, address) {
  const root = rootOf(setup, { controllers: [controller] });
  const app = await NestFactory.createMicroservice(root, {
    ...address,
    logger: setup.logger ?? false,
  });
  await app.listen();
  return app;
}

export async function http(work, setup = {}) {
  @Controller()
  class Routes {
    @Get('users/:id')
    @UseFilters(...(setup.filters ?? []))
    find(@Param('id') id) {
      return work(id);
    }
  }
  const { url, close } = await listen(setup, { controllers: [Routes] });
  async function call() {
    const response = await fetch(`${url}/users/7?token=s3cret`, { redirect: 'manual' });
    const type = response.headers.get('content-type');
    return { status: response.status, type, body: await response.json() };
  }
  return { call, close };
}

export async function sse(work, setup = {}) {
  @Controller()
  class Routes {
    @Sse()
    events() {
      return concat(of('first'), timer(1).pipe(ignoreElements()), defer(work));
    }
  }
  const { url, close } = await listen(setup, { controllers: [Routes] });
  return { call: async () => (await fetch(url)).text(), close };
}

export async function tcp(work, setup = {}) {
  @Controller()
  class Handlers {
    @MessagePattern('find')
    @UseFilters(...(setup.filters ?? []))
    find(@Payload() id) {
      return work(id);
    }
  }
  const options = { host: '127.0.0.1', port: await freePort() };
  const app = await microservice(setup, Handlers, { transport: Transport.TCP, options });
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options });
  const send = () => client.send('find', 7);
  return {
    send,
    call: () => firstValueFrom(send()).catch((error) => error),
    close: () => Promise.all([client.close(), app.close()]),
  };
}

const PROTO = `syntax = "proto3";
package shop;
message Id { int32 id = 1; }
service Users {
  rpc Find (Id) returns (Id);
  rpc Watch (Id) returns (stream Id);
  rpc Count (stream Id) returns (Id);
}`;

export async function grpc(work, setup = {}) {
  @Controller()
  @UseFilters(...(setup.filters ?? []))
  class Handlers {
    @GrpcMethod('Users', 'Find')
    find() {
      return work();
    }

    @GrpcMethod('Users', 'Watch')
    watch() {
      return concat(of({ id: 1 }), defer(work));
    }

    @GrpcStreamMethod('Users', 'Count')
    count(ids) {
      return ids.pipe(
        count(),
        map((id) => ({ id })),
      );
    }
  }
  const folder = mkdtempSync(join(tmpdir(), 'proto-'));
  const protoPath = join(folder, 'shop.proto');
  writeFileSync(protoPath, PROTO);
  const url = `127.0.0.1:${await freePort()}`;
  const options = { url, protoPath, package: 'shop' };
  const app = await microservice(setup, Handlers, { transport: Transport.GRPC, options });
  const { Users } = loadPackageDefinition(loadSync(protoPath)).shop;
  rmSync(folder, { recursive: true });
  const client = new Users(url, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  const send = () =>
    new Promise((resolve, reject) =>
      client.find({ id: 7 }, (error, value) => (error ? reject(error) : resolve(value))),
    );
  const seen = ({ code, details, metadata }) => ({ code, details, type: metadata.get('type')[0] });
  return {
    send,
    call: () => send().catch(seen),
    upload: (ids) =>
      new Promise((resolve) => {
        const call = client.count((error, value) => resolve(error ?? value.id));
        for (const id of ids) call.write({ id });
        call.end();
      }),
    stream: async () => seen((await once(client.watch({ id: 7 }).resume(), 'error'))[0]),
    close: () => Promise.all([client.close(), app.close()]),
  };
}

export async function socketIo(work, setup = {}) {
  @WebSocketGateway()
  @UseFilters(...(setup.filters ?? []), PromiseLogicExceptionFilter)
  class Gateway {
    @SubscribeMessage('find')
    find(@MessageBody() id) {
      return work(id);
    }
  }
  const { url, close } = await listen(setup, { providers: [Gateway] }, (app) =>
    app.useWebSocketAdapter(new IoAdapter(app)),
  );
  const socket = io(url, { transports: ['websocket'] });
  return {
    call: () => new Promise((resolve) => socket.once('exception', resolve).emit('find', 7)),
    close: () => Promise.all([socket.close(), close()]),
  };
}

export async function graphql(work, setup = {}) {
  @Resolver()
  class Users {
    @Query('user')
    @UseFilters(...(setup.filters ?? []))
    user(@Args('id') id) {
      return work(id);
    }
  }
  const apollo = GraphQLModule.forRoot({
    driver: ApolloDriver,
    typeDefs: 'type Query { user(id: Int): Int }',
    includeStacktraceInErrorResponses: false,
  });
  const { url, close } = await listen(setup, { imports: [apollo], providers: [Users] });
  async function call() {
    const response = await fetch(`${url}/graphql`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ query: '{ user(id: 7) }' }),
    });
    return { status: response.status, ...(await response.json()) };
  }
  return { call, close };
}
