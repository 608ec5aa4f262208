import type { ModuleRef } from '@nestjs/core';
import { modulesOf } from '../nest-internals/container.js';

interface Provider {
  instance?: { isTransactionActive?(): boolean };
}

/** Goes by name, since the package is not imported. A named connection's token is a symbol. */
function isTransactionHost(token: unknown): boolean {
  if (typeof token === 'function') return token.name === 'TransactionHost';
  return typeof token === 'symbol' && !!token.description?.startsWith('TransactionHost');
}

function isActive({ instance }: Provider): boolean {
  try {
    return instance?.isTransactionActive?.() === true;
  } catch {
    // Nest has yet to construct it. The answer only serves a warning.
    return false;
  }
}

/** Gives a function that says whether its caller is in a transaction of `@nestjs-cls/transactional`. */
export function transactionCheckFor(moduleRef: ModuleRef): () => boolean {
  const hosts = modulesOf(moduleRef)
    .flatMap(({ providers }) => [...providers.values()])
    .filter(({ token }) => isTransactionHost(token)) as Provider[];
  return () => hosts.some(isActive);
}
