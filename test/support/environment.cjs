// Jest's Node environment, without two costs that slow every test file.
const { AsyncLocalStorage } = require('node:async_hooks');
const { setFlagsFromString } = require('node:v8');
const { TestEnvironment } = require('jest-environment-node');

// Optimising PGlite's WebAssembly takes longer than most test files use it.
setFlagsFromString('--wasm-tiering-budget=200000000');

// On Node 20, a storage that has once run is copied to every later promise of the process. Each test
// file leaves some behind, Jest's own among them, so they are disabled when the file ends.
const used = new Set();

for (const name of ['run', 'enterWith']) {
  const original = AsyncLocalStorage.prototype[name];
  AsyncLocalStorage.prototype[name] = function (...args) {
    used.add(this);
    return original.apply(this, args);
  };
}

module.exports = class extends TestEnvironment {
  async teardown() {
    await super.teardown();
    for (const storage of used) storage.disable();
    used.clear();
  }
};
