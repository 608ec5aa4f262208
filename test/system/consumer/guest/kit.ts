import 'reflect-metadata';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { Catch, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { firstValueFrom, throwError } from 'rxjs';
import { io } from 'socket.io-client';

export const ADAPTERS = {
  Express: () => new ExpressAdapter(),
  Fastify: (options) => new FastifyAdapter(options),
};

export function moduleOf(metadata) {
  @Module(metadata)
  class Root {}
  return Root;
}

/** A filter that writes its own reply on each transport, and says who it is and what it got. */
export function filterOf(by, ...types) {
  @Catch(...types)
  class Own {
    catch(error, host) {
      const body = { by, got: error.constructor.name };
      if (host.getType() === 'rpc') return throwError(() => body);
      if (host.getType() === 'ws') return host.switchToWs().getClient().emit('exception', body);
      host.switchToHttp().getResponse().status(418).send(body);
    }
  }
  return Own;
}

export async function get(url, init) {
  const response = await fetch(url, { redirect: 'manual', ...init });
  const headers = Object.fromEntries([...response.headers].filter(([name]) => name !== 'date'));
  const text = await response.text();
  const isJson = text && headers['content-type']?.includes('json');
  return { status: response.status, headers, body: isJson ? JSON.parse(text) : text };
}

async function tcpAddress() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return { transport: Transport.TCP, options: { host: '127.0.0.1', port } };
}

const open = [];

export const closeLater = (close) => open.push(close);

export async function closeAll() {
  for (const close of open.splice(0).reverse()) await close();
}

export function recordLog() {
  const [warnings, errors] = [[], []];
  // Nest 10 warns of a module that it was slow to serialize.
  const warn = (line, context) => context === 'ModuleTokenFactory' || warnings.push(line);
  return { warnings, errors, logger: { log() {}, warn, error: (line) => errors.push(line) } };
}

/** An app with a client for each of HTTP, Socket.IO and, if `hybrid` gives its options, TCP. */
export async function start(
  metadata,
  { adapter = ADAPTERS.Express, prepare, hybrid, ...options } = {},
) {
  const { warnings, errors, logger } = recordLog();
  const app = await NestFactory.create(moduleOf(metadata), adapter(), {
    logger,
    abortOnError: false,
    forceCloseConnections: true,
    ...options,
  });
  closeLater(() => app.close());
  app.useWebSocketAdapter(new IoAdapter(app.getHttpServer()));
  prepare?.(app);
  let client;
  if (hybrid) {
    const address = await tcpAddress();
    await app.connectMicroservice(address, hybrid).listen();
    client = ClientProxyFactory.create(address);
    closeLater(() => client.close());
  }
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  let socket;
  function emit(event) {
    if (!socket) {
      socket = io(url, { transports: ['websocket'] });
      closeLater(() => socket.close());
    }
    return new Promise((resolve) =>
      socket.off('exception').once('exception', resolve).emit(event, 7, resolve),
    );
  }
  return {
    app,
    warnings,
    errors,
    emit,
    get: (path, init) => get(url + path, init),
    send: (pattern) => firstValueFrom(client.send(pattern, 7)).catch((error) => ({ error })),
  };
}

export function withMetadataOf(method, wrapper) {
  for (const key of Reflect.getMetadataKeys(method))
    Reflect.defineMetadata(key, Reflect.getMetadata(key, method), wrapper);
  return wrapper;
}

/** What tracing agents give `instrument.instanceDecorator`. Nest 10 has no such option. */
export const PROXIES = {
  'a bare Proxy': (instance) => (isObject(instance) ? new Proxy(instance, {}) : instance),
  'a Proxy that wraps each method': (instance) =>
    isObject(instance)
      ? new Proxy(instance, {
          get(target, key) {
            const value = target[key];
            if (key === 'constructor') return value;
            return typeof value === 'function'
              ? withMetadataOf(value, new Proxy(value, {}))
              : value;
          },
        })
      : instance,
};

const isObject = (value) => typeof value === 'object' && value !== null;
