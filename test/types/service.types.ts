import type { INestApplication } from '@nestjs/common';
import { expectTypeOf } from 'expect-type';
import { afterCommit, PromiseLogicService } from 'nestjs-promise-logic';

declare const service: PromiseLogicService;
declare const app: INestApplication;

// A mock may leave `afterCommit` out, yet it is called with no check for `undefined`.
service.afterCommit(async () => 1);
app.get(PromiseLogicService).afterCommit(() => 1);
new PromiseLogicService().afterCommit(() => 1);
export const same: typeof afterCommit = service.afterCommit;
export const mock: PromiseLogicService = { ...service, afterCommit };
expectTypeOf(service.afterCommit(() => 1)).toBeVoid();
// @ts-expect-error it takes a function
service.afterCommit(Promise.resolve());

export class Named extends PromiseLogicService<{ prefix: 'api_' }> {
  later(): void {
    this.afterCommit(() => this.api_or([1]));
  }
}
