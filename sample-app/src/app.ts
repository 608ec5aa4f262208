import {
  StandardSchemaValidationPipe,
  type INestApplication,
  type NestApplicationOptions,
} from '@nestjs/common';
import { NestFactory, type AbstractHttpAdapter } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { AppModule } from './app.module.js';

export async function createApp(
  options: NestApplicationOptions,
  adapter: AbstractHttpAdapter = new ExpressAdapter(),
): Promise<INestApplication> {
  const app = await NestFactory.create(AppModule, adapter, {
    forceCloseConnections: true,
    ...options,
  });
  app.useGlobalPipes(new StandardSchemaValidationPipe());
  return app;
}
