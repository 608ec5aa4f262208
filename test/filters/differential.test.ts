import { expect, test } from '@jest/globals';
import { NodeAdapter } from '@nestjs/platform-node';
import { CASES, compare, httpCases } from '../support/differential.js';

for (const [name, ...setup] of [...CASES, ...httpCases('Node', () => new NodeAdapter())]) {
  test(`${name}: an input's own error gets the reply that it gets without a gate`, async () => {
    const { without, through } = await compare(...setup);
    expect(Object.keys(through).length).toBeGreaterThan(0);
    expect(through).toEqual(without);
  });
}
