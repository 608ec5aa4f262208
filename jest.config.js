const tsconfig = { module: 'ESNext', moduleResolution: 'bundler', esModuleInterop: true };

// The tests import the package by its name, so they run the built files through its `exports`.
export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  testEnvironment: '<rootDir>/test/support/environment.cjs',
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^(\\.{1,2}/(?:.*/)?support/[\\w-]+)\\.js$': '$1',
    // Fastify's middleware plugin requires the ESM-only version 9, which Jest cannot do on Node 20.
    '^path-to-regexp$': '<rootDir>/node_modules/path-to-regexp',
  },
  transform: { '\\.ts$': ['ts-jest', { useESM: true, tsconfig }] },
  testTimeout: 30_000,
  // Jest never frees the ES modules of a finished test file, Nest among them, so a worker's heap
  // only grows. One that is too large is slow to collect, and too slow to exit.
  workerIdleMemoryLimit: '1GB',
  // The sample app also keeps its PGlite for 200 ms after a test. The default allows 500 ms for both.
  workerGracefulExitTimeout: 2000,
};
