import { NestFactory } from '@nestjs/core';
import { ClsModule, ClsService } from 'nestjs-cls';
import { PromiseLogicModule, PromiseLogicService, undoable } from 'nestjs-promise-logic';

const imports = [ClsModule.forRoot({ global: true }), PromiseLogicModule.forRoot()];
const app = await NestFactory.createApplicationContext(
  { module: class App {}, imports },
  { logger: false },
);
const [cls, logic] = [app.get(ClsService), app.get(PromiseLogicService)];

const never = () => new Promise(() => {});
const asEachUser = (work) => Promise.all(['a', 'b'].map((user) => cls.runWith({ user }, work)));
const controller = new AbortController();
const undoneFor = [];
const pay = undoable(
  () => 1,
  () => undoneFor.push(cls.get('user')),
);

const paying = asEachUser(() =>
  logic.and([pay, never], { signal: controller.signal }).catch(() => {}),
);
const hedgedFor = await asEachUser(() => logic.or([never, () => cls.get('user')], { hedge: 1 }));
cls.runWith({ user: 'stranger' }, () => controller.abort());
await paying;
await app.close();
console.log(JSON.stringify({ hedgedFor, undoneFor }));
