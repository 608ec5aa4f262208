import { expect, test } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { PromiseLogicModule, PromiseLogicService } from 'nestjs-promise-logic';
import { bootContext } from '../../support/servers.js';

test("the service's step and atomic give way to a subclass's own methods", async () => {
  @Injectable()
  class Wizard extends PromiseLogicService {
    step() {
      return 'own step';
    }
  }
  const { app } = await bootContext({
    imports: [PromiseLogicModule.forRoot()],
    providers: [Wizard],
  });
  const wizard = app.get(Wizard);
  expect([wizard.step(), await wizard.atomic(() => wizard.or([7]))]).toEqual(['own step', 7]);
  await app.close();
});
