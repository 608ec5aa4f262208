import { execFileSync } from 'node:child_process';
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { buildSync } from 'esbuild';
import { expectGuestChecks } from '../support/guest-checks.js';

jest.setTimeout(300_000);

const REPLIES = '[[1],2] 409 402 403 +charge,+stock,-stock,-charge,unsaved';
const root = mkdtempSync(join(tmpdir(), 'promise-logic-'));
// A fresh app must not inherit this project's npm settings.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  ),
);
let tarball;

function exec(cwd, command, ...args) {
  try {
    return execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

function project(name, type) {
  const folder = join(root, name);
  mkdirSync(folder);
  const write = (file, content) =>
    writeFileSync(
      join(folder, file),
      typeof content === 'string' ? content : JSON.stringify(content),
    );
  write('package.json', { name, type, private: true });
  copyFileSync('test/system/consumer/app.ts', join(folder, 'app.ts'));
  const node = (...args) => exec(folder, process.execPath, ...args);
  return {
    folder,
    write,
    node,
    copy: (file) => copyFileSync(file, join(folder, basename(file))),
    install: (...args) =>
      exec(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args),
    has: (dependency) => existsSync(join(folder, 'node_modules', dependency)),
    run: (file) => node('-e', `import('./${file}').then(({ run }) => run()).then(console.log)`),
  };
}

function nestProject(name, { nest, type, typescript, module }, ...packages) {
  const app = project(name, type);
  const framework = ['common', 'core', 'platform-express'].map((part) => `@nestjs/${part}@${nest}`);
  app.install(
    ...framework,
    'reflect-metadata',
    'rxjs',
    `typescript@${typescript}`,
    '@types/node@20',
    ...packages,
  );
  const decorators = { experimentalDecorators: true, emitDecoratorMetadata: true };
  const compilerOptions = {
    ...decorators,
    module,
    target: 'ES2022',
    strict: true,
    skipLibCheck: true,
    types: ['node'],
    outDir: 'tsc',
  };
  app.write('tsconfig.json', { compilerOptions, files: ['app.ts'] });
  return { ...app, tsc: () => app.node('node_modules/typescript/bin/tsc') };
}

// Packed from a copy with nothing built, since packing rebuilds what other tests may be reading.
beforeAll(() => {
  const copy = join(root, 'source');
  cpSync('.', copy, {
    recursive: true,
    filter: (path) => !/(^|\/)(node_modules|dist|\.git|\.cache)$/.test(path),
  });
  symlinkSync(resolve('node_modules'), join(copy, 'node_modules'));
  tarball = join(copy, exec(copy, 'npm', 'pack', '--silent').split('\n').at(-1));
});
afterAll(() => rmSync(root, { recursive: true, force: true }));

const BUILDS = [
  ['ESM', []],
  ['CommonJS', ['--cjs']],
];

const STACKS = [
  {
    nest: 10,
    type: 'commonjs',
    typescript: '5.4',
    module: 'commonjs',
    otel: 6,
    apollo: ['@nestjs/graphql@12', '@nestjs/apollo@12', '@apollo/server@4'],
  },
  {
    nest: 11,
    type: 'commonjs',
    typescript: '5.9',
    module: 'nodenext',
    otel: 7,
    apollo: [
      '@nestjs/graphql@13',
      '@nestjs/apollo@13',
      '@apollo/server@5',
      '@as-integrations/express5',
    ],
  },
  { nest: 12, type: 'module', typescript: '6.0', module: 'nodenext', otel: 8 },
];

describe.each(STACKS)('Nest $nest as $type, TypeScript $typescript', (stack) => {
  const commonjs = stack.type === 'commonjs';
  let app;
  beforeAll(() => {
    app = nestProject(
      `nest-${stack.nest}`,
      stack,
      tarball,
      '@swc/core',
      'expect-type',
      ...['microservices', 'testing'].map((part) => `@nestjs/${part}@${stack.nest}`),
      ...(commonjs ? ['jest@29', 'ts-jest@29'] : []),
    );
  });

  test('no optional peer is installed', () => {
    expect(['@nestjs/swagger', '@nestjs/terminus', '@opentelemetry/api'].filter(app.has)).toEqual(
      [],
    );
  });

  test('built with tsc', () => {
    app.tsc();
    expect(app.run('tsc/app.js')).toBe(REPLIES);
  });

  test('built with SWC', () => {
    app.write('.swcrc', {
      module: { type: commonjs ? 'commonjs' : 'es6' },
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: { legacyDecorator: true, decoratorMetadata: true },
      },
    });
    app.write('swc.js', app.node('-p', "require('@swc/core').transformFileSync('app.ts').code"));
    expect(app.run('swc.js')).toBe(REPLIES);
  });

  test('the type tests compile', () => {
    cpSync('test/types', join(app.folder, 'types'), { recursive: true });
    app.write('types/package.json', { type: 'module' });
    const files = ['released', 'additions', 'results', 'releases/ca68168', 'releases/aa389c8'].map(
      (name) => `types/${name}.types.ts`,
    );
    const compilerOptions = { module: 'nodenext', noEmit: true };
    app.write('types.json', { extends: './tsconfig.json', compilerOptions, files });
    expect(app.node('node_modules/typescript/bin/tsc', '-p', 'types.json')).toBe('');
  });

  test('the types that it infers have names, for an app that emits declarations', () => {
    app.copy('test/types/declarations.ts');
    const compilerOptions = { declaration: true, emitDeclarationOnly: true };
    const files = ['declarations.ts'];
    app.write('names.json', { extends: './tsconfig.json', compilerOptions, files });
    expect(app.node('node_modules/typescript/bin/tsc', '-p', 'names.json')).toBe('');
  });

  test.each(BUILDS)('undos run before providers close, with the %s build', (_, flags) => {
    app.copy('test/system/shutdown/check.mjs');
    const cases = JSON.parse(app.node('check.mjs', ...flags));
    expect(cases).toMatchObject({ sigterm: 'ok', hybrid: 'ok', 'testing module': 'ok' });
    expect(new Set(Object.values(cases))).toEqual(new Set(['ok']));
  });

  test('the module changes nothing in an app with no gate, and finds the internals it needs', () => {
    const parts = ['websockets', 'platform-fastify', 'platform-socket.io'];
    app.install(
      // nestjs-otel 8 asks for Node 22, and its @Span runs on 20.
      '--no-engine-strict',
      ...parts.map((part) => `@nestjs/${part}@${stack.nest}`),
      ...['socket.io-client', 'nestjs-cls@6', `nestjs-otel@${stack.otel}`],
    );
    expectGuestChecks(join(app.folder, commonjs ? 'guest.cjs' : 'guest.mjs'), '--otel');
  });

  if (!commonjs) {
    const undone = '+charge +stock +audit aborted -stock -charge failed';
    const placed = '+charge +stock +audit placed';

    describe.each([20, 22, 24])('both builds on Node %i', (major) => {
      let node;
      beforeAll(() => {
        const runtime = project(`node-${major}`, 'commonjs');
        runtime.install(`node@${major}`);
        node = join(runtime.folder, 'node_modules/node/bin/node');
        app.copy('test/system/consumer/both-builds.mjs');
      });

      function expectShared(...flags) {
        expect(JSON.parse(exec(app.folder, node, 'both-builds.mjs', ...flags))).toEqual({
          node: major,
          distinct: true,
          failing: [undone, undone],
          passing: [placed, placed],
        });
      }

      test.each(BUILDS)('share scopes, when %s opens the first', (_, flags) => {
        expectShared(...flags);
      });

      test("nest one build's atomic in the other's", () => expectShared('--nested'));
    });
  }

  if (commonjs) {
    test('under plain ts-jest', () => {
      app.write(
        'app.test.js',
        `const { run } = require('./app');
        test('runs', async () => expect(await run()).toBe('${REPLIES}'), 60_000);`,
      );
      app.write('jest.config.json', {
        preset: 'ts-jest',
        testEnvironment: 'node',
        testRegex: 'app.test.js',
      });
      expect(JSON.parse(app.node('node_modules/jest/bin/jest.js', '--json')).numPassedTests).toBe(
        1,
      );
    });

    test("on each transport, an input's own error gets the reply that it gets without a gate", () => {
      const parts = ['microservices', 'websockets', 'platform-fastify', 'platform-socket.io'];
      app.install(
        ...parts.map((part) => `@nestjs/${part}@${stack.nest}`),
        ...['graphql@16', 'socket.io-client', '@grpc/grpc-js', '@grpc/proto-loader'],
        ...stack.apollo,
      );
      buildSync({
        entryPoints: ['test/system/consumer/replies.ts'],
        outfile: join(app.folder, 'replies.js'),
        bundle: true,
        packages: 'external',
        platform: 'node',
      });
      const { compared, failures, uploaded } = JSON.parse(app.node('replies.js'));
      expect(Object.keys(compared).length).toBeGreaterThan(0);
      // With an error for a body, Nest 10 on Express sends all of it, and Fastify's adapter fails
      // with a 500 before Nest 12. A gate gives the reply of Nest 12.
      const body = { statusCode: 502, message: 'Bad Gateway' };
      for (const { without } of [compared.Express, compared.Fastify]) {
        for (const key of Object.keys(without))
          if (key.startsWith('an error for a body'))
            Object.assign(without[key], { status: 502, body });
      }
      const side = (which) => Object.entries(compared).map(([name, sides]) => [name, sides[which]]);
      expect(side('through')).toEqual(side('without'));
      // The module must cost a gRPC client's stream no message.
      expect(uploaded).toBe(3);
      expect(failures).toMatchObject({
        http: { status: 502, body: { type: 'PAY_ERROR' } },
        catchAll: { status: 502, body: { type: 'PAY_ERROR' } },
        sse: expect.stringMatching(/event: error\n(.*\n)?data: Nobody paid\n/),
        tcp: { statusCode: 502, type: 'PAY_ERROR' },
        grpc: { code: 14, type: 'PAY_ERROR' },
        socketIo: { statusCode: 502, type: 'PAY_ERROR' },
        graphql: { errors: [{ extensions: { code: 'PAY_ERROR' } }] },
      });
    });

    test('with its own Terminus, a failed gate is down', () => {
      app.install(`@nestjs/terminus@${stack.nest}`);
      const script = `
        const { HealthCheckService, TerminusModule } = require('@nestjs/terminus');
        const { gateHealth } = require('nestjs-promise-logic/terminus');
        require('@nestjs/core').NestFactory.createApplicationContext(TerminusModule, { logger: false })
          .then((app) => app.get(HealthCheckService).check([() => gateHealth('db', 'or', [])]))
          .catch((error) => console.log(error.getStatus(), error.getResponse().error.db.type));`;
      expect(app.node('-e', script)).toBe('503 OR_ERROR');
    });
  }
});

test('installed from a git URL, which holds what is committed', () => {
  const app = nestProject('from-git', STACKS[2], `git+${pathToFileURL('.')}`);
  app.tsc();
  expect(app.run('tsc/app.js')).toBe(REPLIES);
});

test('/gates and /results load with no Nest installed, and bundle for a browser', () => {
  const app = project('bare', 'module');
  app.install('--legacy-peer-deps', tarball);
  expect(['@nestjs', 'rxjs', 'reflect-metadata'].filter(app.has)).toEqual([]);
  const use = 'toResult(or([7])).then(({ data }) => console.log(String(data)));';
  app.write(
    'a.js',
    `import { or } from 'nestjs-promise-logic/gates'; import { toResult } from 'nestjs-promise-logic/results'; ${use}`,
  );
  app.write(
    'b.cjs',
    `const { or } = require('nestjs-promise-logic/gates'), { toResult } = require('nestjs-promise-logic/results'); ${use}`,
  );
  buildSync({
    absWorkingDir: app.folder,
    entryPoints: ['a.js'],
    outfile: 'c.js',
    bundle: true,
    minify: true,
    platform: 'browser',
  });
  expect(['a.js', 'b.cjs', 'c.js'].map((file) => app.node(file))).toEqual(['7', '7', '7']);
});
