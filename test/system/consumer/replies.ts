import { Catch } from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { or } from 'nestjs-promise-logic';
import { CASES, compare } from '../../support/differential.js';
import * as transports from '../../support/transports.js';

@Catch()
class CatchAll extends BaseExceptionFilter {}

const catchAll = (work) =>
  transports.http(work, { providers: [{ provide: APP_FILTER, useClass: CatchAll }] });

async function main() {
  const compared = {};
  for (const [name, ...setup] of CASES) compared[name] = await compare(...setup);
  const failures = {};
  for (const [name, start] of Object.entries({ ...transports, catchAll })) {
    const { call, close } = await start(() =>
      or([], { errorType: 'PAY_ERROR', errorMessage: 'Nobody paid' }),
    );
    failures[name] = await call();
    await close();
  }
  const { upload, close } = await transports.grpc(() => {});
  const uploaded = await upload([1, 2, 3]);
  await close();
  console.log(JSON.stringify({ compared, failures, uploaded }));
}

main();
