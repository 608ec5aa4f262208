import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { beforeAll, expect, test } from '@jest/globals';

const [CYCLE, FOLDER, PACKAGE] = [
  'import-x/no-cycle',
  'import-x/no-restricted-paths',
  'no-restricted-imports',
];

const foldersIn = (parent) =>
  readdirSync(parent, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map(({ name }) => name);

const CASES = [
  ['results/capture.ts', "import { x } from './tuple.js';", [CYCLE]],
  ['gates/types/input-types.ts', "import type { Numeric } from './option-types.js';", []],
  ['gates/api/new.ts', "import '../../results/tuple.js';", [FOLDER]],
  ['gates/api/new.ts', "import '../engine/run.js';", []],
  ['gates/engine/new.ts', "import type { Gates } from '../api/gate-types.js';", [FOLDER]],
  ['gates/rules/new.ts', "export * from '../hedging/budget.js';", [FOLDER]],
  ['gates/engine/new.ts', "import 'node:async_hooks';", [PACKAGE]],
  ['module/new.ts', "import '../gates/engine/host.js';", [FOLDER]],
  ['module/new.ts', "import '../gates/internal.js';", []],
  ['results/new.ts', "import '@nestjs/common';", [PACKAGE]],
  ['atomic/new.ts', "import 'node:async_hooks';", []],
  ['atomic/new.ts', "import '@nestjs/common';", [PACKAGE]],
  ['logging/new.ts', "import '../decorators/host.js';", [FOLDER]],
  ['filters/new.ts', "import '../decorators/host.js';", [FOLDER]],
  ['filters/new.ts', "import '../logging/logger.js';", []],
  ['decorators/new.ts', "await import('../module/options.js');", [FOLDER]],
  ['durable/new.ts', "import type { Pool } from 'pg';", [PACKAGE]],
  ['durable/new.ts', "import '../module/options.js';", []],
  ['module/new.ts', "import '@nestjs/swagger';", [PACKAGE]],
  ['integrations/swagger-new.ts', "import '@nestjs/swagger'; import './swagger-merge.js';", []],
  ['integrations/swagger-new.ts', "import '@nestjs/terminus';", [PACKAGE]],
  ['integrations/swagger-new.ts', "import './terminus.js';", [FOLDER]],
  ['index.ts', "export * from './integrations/terminus.js';", [FOLDER]],
  // A folder that the linter's tables leave out would be free to import anything.
  ...foldersIn('src').map((name) => [`${name}/new.ts`, "import '../index.js';", [FOLDER]]),
  ...foldersIn('src/gates').map((name) => [
    `gates/${name}/new.ts`,
    "import '../index.js';",
    [FOLDER],
  ]),
].map(([file, text, rules], index) => ({ file: `src/${file}`, text, rules, index }));

let broken;
beforeAll(() => {
  const snippets = JSON.stringify(CASES.map(({ file, text }) => [file, text]));
  broken = JSON.parse(execFileSync(process.execPath, ['test/lint/lint-snippets.js', snippets]));
}, 120_000);

test.each(CASES)('$file: $text breaks $rules', ({ rules, index }) => {
  expect(broken[index]).toEqual(rules);
});
