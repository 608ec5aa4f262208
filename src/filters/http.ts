import { STATUS_CODES } from 'node:http';
import { HttpException, type ArgumentsHost, type HttpServer } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { tagOf } from '../gates/internal.js';
import { httpBody, type Reply } from './reply.js';

interface RawResponse {
  headersSent: boolean;
  writableEnded: boolean;
  statusCode: number;
  setHeader(name: string, value: string): unknown;
  end(body?: string): unknown;
  destroy(): unknown;
}

/** Express and Fastify both have the optional members. Middleware on Fastify gets a raw response. */
interface Response extends RawResponse {
  raw?: RawResponse;
  status?(status: number): { header(name: string, value: string): { send(body: string): unknown } };
}

const rawOf = (response: Response): RawResponse => response.raw ?? response;

function write(response: Response, body: object, status: number, format = 'json'): void {
  const contentType = `application/${format}; charset=utf-8`;
  const text = JSON.stringify(body);
  if (response.status)
    return void response.status(status).header('content-type', contentType).send(text);
  response.statusCode = status;
  response.setHeader('content-type', contentType);
  response.end(text);
}

/** Too late for a status. Cutting the connection keeps half a reply from passing as whole. */
function cutOff(response: Response): void {
  if (!rawOf(response).writableEnded) rawOf(response).destroy();
}

/** The part of an adapter that Nest's filter uses, where the app's is not at hand. */
const PLAIN_ADAPTER = {
  isHeadersSent: (response: Response): boolean => rawOf(response).headersSent,
  end: cutOff,
  reply: write,
} as unknown as HttpServer;

/**
 * An error's JSON can hold anything, such as the headers of a request that failed. Nest 11 and 12
 * send this body in its place, and Nest 10 does not.
 */
function withoutErrorBody(exception: unknown): unknown {
  if (!(exception instanceof HttpException)) return exception;
  const [body, statusCode] = [exception.getResponse(), exception.getStatus()];
  if (!(body instanceof Error) && tagOf(body) !== 'Error') return exception;
  return new HttpException(
    { statusCode, message: STATUS_CODES[statusCode] ?? 'Error' },
    statusCode,
  );
}

/** Has Nest's own filter reply to `exception`. */
export function leaveToNest(exception: unknown, host: ArgumentsHost, adapter?: HttpServer): void {
  new BaseExceptionFilter(adapter ?? PLAIN_ADAPTER).catch(withoutErrorBody(exception), host);
}

export function sendHttp(reply: Reply, host: ArgumentsHost, adapter?: HttpServer): void {
  if (reply.made) return leaveToNest(reply.made, host, adapter);
  const response = host.switchToHttp().getResponse<Response>();
  if (rawOf(response).headersSent) return cutOff(response);
  write(response, httpBody(reply), reply.status, reply.problemDetails ? 'problem+json' : 'json');
}
