import assert from 'node:assert/strict';
import { and } from 'nestjs-promise-logic/gates';

function heap() {
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

async function cost(combine, size) {
  const promises = Array.from({ length: size }, (_, index) => Promise.resolve(index));
  const before = heap();
  // Measured before any input is counted, when the most is held.
  const held = combine(promises);
  const bytes = heap() - before;
  assert.equal((await held).length, size);
  // Ten small calls stand beside one large, so that both sizes pay for their garbage.
  const calls = 1_000_000 / size;
  heap();
  const startedAt = performance.now();
  for (let call = 0; call < calls; call++) await combine(promises);
  return { bytes, ms: (performance.now() - startedAt) / calls };
}

export function prepare(contender) {
  const combine = contender === 'gate' ? and : (promises) => Promise.all(promises);
  return async () => {
    const small = await cost(combine, 100_000);
    const large = await cost(combine, 1_000_000);
    return { 'times the time': large.ms / small.ms, 'times the memory': large.bytes / small.bytes };
  };
}
