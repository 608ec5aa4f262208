import 'reflect-metadata';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterEach } from '@jest/globals';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';

export const ADAPTERS = [
  ['Express', () => new ExpressAdapter()],
  ['Fastify', () => new FastifyAdapter()],
] as const;

export const EVERY_ADAPTER = [...ADAPTERS, ['Node', () => new NodeAdapter()]] as const;

const open = [];
afterEach(async () => {
  for (const close of open.splice(0).reverse()) await close();
});

export const closeLater = (close: () => unknown) => open.push(close);

/** A real HTTP server on loopback, closed when the test ends. */
export async function serve(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closeLater(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** A loopback port on which nothing listens. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export function moduleOf(metadata) {
  @Module(metadata)
  class TestModule {}
  return TestModule;
}

export function recordingLogger() {
  const errors = [];
  const stacks = [];
  const warnings = [];
  const logger = {
    log() {},
    warn: (line) => warnings.push(line),
    error(line, stack) {
      errors.push(line);
      stacks.push(stack);
    },
  };
  return { errors, stacks, warnings, logger };
}

export const clientOf = (url: string) =>
  async function request(path: string, { json, ...init } = {}) {
    const headers = {
      ...(json !== undefined && { 'content-type': 'application/json' }),
      ...init.headers,
    };
    const response = await fetch(url + path, { body: JSON.stringify(json), ...init, headers });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.includes('json');
    return {
      status: response.status,
      headers: response.headers,
      text,
      body: isJson && JSON.parse(text),
    };
  };

/** A Nest app on loopback, closed when the test ends. */
export async function boot(metadata, adapter = new ExpressAdapter(), prepare = async () => {}) {
  const { logger, ...logged } = recordingLogger();
  const options = { logger, abortOnError: false, forceCloseConnections: true };
  const app = await NestFactory.create(moduleOf(metadata), adapter, options);
  closeLater(() => app.close());
  await prepare(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return { app, url, request: clientOf(url), ...logged };
}

/** A Nest app with no server. The test closes it if it needs to. */
export async function bootContext(metadata) {
  const { logger, ...logged } = recordingLogger();
  const app = await NestFactory.createApplicationContext(moduleOf(metadata), {
    logger,
    abortOnError: false,
  });
  return { app, ...logged };
}
