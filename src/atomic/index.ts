export { afterCommit } from './after-commit.js';
export { atomic, type AtomicContext, type AtomicOptions } from './atomic.js';
export { detach } from './storage.js';
